import dataclasses

import numpy as np
import pytest

import fxacoustics as fx

KINDS = ("receptance", "mobility", "accelerance")


@dataclasses.dataclass
class System:
    """Known modes, and the synthetic FRFs that they give for a force at the first point."""

    frequencies: np.ndarray
    damping: np.ndarray
    shapes: np.ndarray

    def receptance(self, lines):
        natural, omega = 2 * np.pi * np.asarray(self.frequencies), 2 * np.pi * lines[:, None]
        terms = 1 / (natural**2 - omega**2 + 2j * np.asarray(self.damping) * natural * omega)
        return terms @ (self.shapes * self.shapes[:, :1])

    def frf(self, lines=None, kind="accelerance", noise=0.0, seed=0, additive=False):
        lines = np.arange(0, 800.1, 0.5) if lines is None else lines
        values = self.receptance(lines) * (2j * np.pi * lines[:, None]) ** KINDS.index(kind)
        level = np.sqrt(np.mean(np.abs(values) ** 2, axis=0)) if additive else np.abs(values)
        scatter = np.random.default_rng(seed).normal(size=(*values.shape, 2)) @ [1, 1j] / 2**0.5
        responses = [(n + 1, "z") for n in range(values.shape[1])]
        return fx.FRF(lines, values + noise * level * scatter, kind, responses, "1:z")


@pytest.fixture(scope="session")
def system():
    def make(frequencies, damping, points=6, seed=0):
        random, size = np.random.default_rng(seed), (len(frequencies), points)
        shapes = random.uniform(0.3, 1, size) * random.choice([-1, 1], size)
        damping = np.broadcast_to(damping, len(frequencies))
        return System(np.array(frequencies, float), damping, shapes * np.sign(shapes[:, :1]))

    return make


@pytest.fixture(scope="session")
def lee(system):
    """Synthetic, from the five modes that S. Lee (PhD thesis, Michigan, 1989) measured."""
    modes = [63.7, 159.2, 199.67, 430.0, 573.5], [0.017, 0.031, 0.00588, 0.00775, 0.00351]
    return lambda points=6, seed=0: system(*modes, points, seed)
