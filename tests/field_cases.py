"""A result of each kind, made by hand from one field u."""

import numpy as np

import fxacoustics as fx
from fxacoustics.results.fields import Fields, Piece
from fxacoustics.results.motion import Motion


def modes(space, u, quantity):
    return fx.Modes(np.array([5.0]), np.zeros(1), True, space, u[:, None], quantity)


def damped(space, u, quantity):
    return fx.DampedModes(np.array([-1 + 9j]), np.zeros(1), space, u[:, None] + 0j, quantity)


def response(space, u, quantity):
    fields = Fields(space, [Piece(np.array([0]), u[:, None], np.ones((1, 1, 1)))])
    return fx.Response(np.array([5.0]), np.zeros(1), "direct", quantity, fields=fields)


def history(space, u, quantity):
    """The field falls from u to zero in one second."""
    t = np.array([0.0, 1.0])
    motion = Motion(t, space, np.array([[u, -u, 0 * u], [0 * u, -u, 0 * u]]), None)
    counts = {"tolerance": None, "rejected": 0, "factorizations": 1, "components": "x"}
    return fx.History(*[t] * 8, quantity=quantity, method="newmark", motion=motion, **counts)


def static(space, u, quantity):
    return fx.Static(
        space,
        {quantity: u[:, None]},
        {"wall": np.array([max(space.domain.comm.allgather(u.max()))])},
        0.0,
        0.0,
    )
