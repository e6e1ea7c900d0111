"""Save a few ducts' answers, which must not depend on the number of ranks."""

import sys
import warnings
from pathlib import Path

import numpy as np

import fxacoustics as fx

# A rank that holds none of an end must still take complex loads from the others.
warnings.simplefilter("error", np.exceptions.ComplexWarning)
air, liner = fx.Fluid(c=344.4, rho=1.2), fx.SectionedLiner([0.3 + 0.4j, lambda f: f / 300])
plain = {"source": fx.Pressure(lambda x: (1 + 2j) * x[1]), "exit": fx.Admittance(1), "wall": liner}
modal = {"source": fx.DuctMode(), "exit": fx.NonReflecting(), "wall": liner}
# Ranks cut a long duct across its walls, and a short one across its ends.
long = fx.shapes.duct(lambda z: 1 - 0.05 * np.sin(np.pi * z / 2) ** 2, size=1 / 5, hub=0.3)
short = fx.shapes.duct(length=0.6, size=1 / 5)
conditions = {"source": fx.MassFlow(-200.0), "exit": fx.Potential(0)}
solved = fx.solve_static(fx.PotentialFlow(long, conditions, fluid=air, axisymmetric=True))
answers = []
for domain, boundaries, flow in [
    (long, plain, fx.UniformFlow(-0.2)),
    (long, modal, solved),
    (short, modal, fx.ShearFlow(lambda r: 0.3 * (1 - r**2))),
]:
    duct = fx.Duct(domain, air, 2, boundaries, flow=flow, azimuthal_order=1)
    response = fx.solve_harmonic(duct, [160.0])
    study = fx.LinerStudy(duct, 160.0, sections=2)
    answers += [response.attenuation, response.numerical_loss, response.at([[0.3, 0.6]])]
    answers += [study.gradient([0.5, 0.2 + 0.3j]), fx.solve_duct_modes(duct, 160.0, 2).wavenumbers]
finer = fx.refine(short, lambda x: x[1] > 0.6)
hanging = fx.Duct(finer, air, 2, modal, flow=fx.UniformFlow(0.2), azimuthal_order=1)
for options in ({}, {"spread": True}, {"method": "reduced"}, {"method": "reduced", "spread": True}):
    swept = fx.solve_harmonic(
        hanging, [170, 150, 160], probes=[[0.3, 0.6]], tolerance=1e-9, **options
    )
    answers += [swept.transmission_loss, swept.at()]
answers += [fx.LinerStudy(hanging, 160.0).gradient(0.5)]
archive = Path(sys.argv[1]).with_suffix(".npz")
fx.optimize_liner(duct, 160.0, starts=2).save(archive)
best = fx.load(archive)
answers += [best.attenuation, best.response.at([[0.3, 0.6]]), solved.at([[0.3, 0.6]], "gradient")]
if long.comm.rank == 0:
    np.save(sys.argv[1], np.hstack([np.ravel(each) for each in answers]))
