"""A tiny model of every kind. Each is driven, and has viscous damping if it has a mass."""

import fxacoustics as fx  # isort: skip

from dataclasses import dataclass

import numpy as np
import ufl
from basix.ufl import element, mixed_element
from dolfinx import fem, geometry
from dolfinx.mesh import CellType, GhostMode, create_rectangle
from mpi4py import MPI
from ufl import avg, dS, ds, dx, grad, inner, jump

AIR = fx.Fluid(c=343.0, rho=1.2)
STEEL = fx.Elastic(young=210e9, poisson=0.3, rho=7800.0, conductivity=45.0)
RAYLEIGH = fx.Rayleigh(stiffness=1e-6)
WALLS = {"xmin": fx.Pressure(2.0), "ymax": fx.Admittance(0.05)}
POINTS = [(0.83, 0.21), (0.31, 0.47)]


@dataclass
class Case:
    """A model, two points in its main field, and a frequency near its first resonances."""

    model: fx.Model
    points: list
    f: float = 60.0
    field: str | None = None

    def read(self, matrices, u):
        """The main field of a vector at the points, as DOLFINx evaluates it."""
        if not self.model.fields:
            return u[self.points]
        function = matrices.function(u, self.field)
        mesh = function.function_space.mesh
        x = np.array([(*point, 0)[:3] for point in self.points], float)
        near = geometry.compute_collisions_points(geometry.bb_tree(mesh, mesh.topology.dim), x)
        cells = geometry.compute_colliding_cells(mesh, near, x)
        mine = {n: function.eval(x[n], [c]) for n in range(len(x)) for c in cells.links(n)}
        found = {n: value for each in mesh.comm.allgather(mine) for n, value in each.items()}
        values = np.squeeze([found[n] for n in range(len(x))])
        return values[:, 3] if isinstance(self.model, fx.Duct) else values  # the pressure


def room(divisions=(6, 4)):
    return fx.shapes.box((1, 0.6), divisions)


def cavity():
    return Case(fx.Cavity(room(), AIR, 1, WALLS), POINTS)


def thin_wall():
    baffled = room().mark("baffle", lambda x: (abs(x[0] - 0.5) < 1e-9) & (x[1] < 0.31), inner=True)
    return Case(fx.Cavity(baffled, AIR, 1, WALLS | {"baffle": fx.Rigid()}), POINTS)


def hanging_nodes():
    model = fx.Cavity(fx.refine(room(), lambda x: x[1] < 0.15), AIR, 1, WALLS)
    assert model.space.ties is not None
    return Case(model, POINTS)


def periodic():
    walls = {"xmax": fx.Periodic("xmin", phase=0.5), "ymax": WALLS["ymax"]}
    walls["ymin"] = fx.Pressure(lambda x: np.exp(-0.5j * x[0]))
    return Case(fx.Cavity(room(), AIR, 1, walls), POINTS)


def block(**options):
    bar = fx.shapes.box((0.3, 0.1, 0.07), (3, 2, 1))
    supports = {"xmin": fx.Fixed(), "xmax": fx.Traction((1e5, 2e5, 3e5))}
    return fx.Solid(bar, STEEL, supports, **{"damping": RAYLEIGH} | options)


def solid():
    return Case(block(), [(0.28, 0.03, 0.02), (0.17, 0.08, 0.05)], 400.0)


def cyclic_solid():
    sector = fx.linear_mesh(fx.shapes.sector(0.05, 0.15, 6, 0.04, divisions=(2, 3, 2)))
    conditions = {"end": fx.Cyclic("start", 6, 2)}  # at order 2, a free ring has no rigid motion
    loads = [fx.Force((1e4, 2e4, 3e4), at=(0.12, 0.04, 0.04))]
    model = fx.Solid(sector, STEEL, conditions, element="full", loads=loads, damping=RAYLEIGH)
    return Case(model, [(0.12, 0.03, 0.01), (0.07, 0.06, 0.03)], 1500.0)


def portal():
    beams = fx.shapes.polyline([(0, 0.6), (1, 0.6), (1, 0)], divisions=4)
    beams = beams.mark("root", lambda x: x[0] < 1e-9)
    loads = [fx.Force((30.0, 100.0), at=(0.5, 0.6))]
    section = fx.Section.rectangle(1.0, 0.05)
    return fx.Frame(beams, STEEL, section, {"root": fx.Fixed()}, loads=loads, damping=RAYLEIGH)


def frame():
    return Case(portal(), [(0.75, 0.6), (1.0, 0.3)], 15.0)  # joints, where `function` is exact


def conduction():
    walls = {"xmin": fx.Temperature(20.0), "ymax": fx.Convection(100.0, 80.0)}
    return Case(fx.Conduction(room(), STEEL, walls, degree=1), POINTS)


def potential_flow():
    walls = {"xmin": fx.Potential(1.0), "ymax": fx.Velocity(3.0)}
    return Case(fx.PotentialFlow(room(), walls, 1), POINTS)


def duct():
    walls = {"source": fx.DuctMode(), "exit": fx.NonReflecting(), "wall": fx.Admittance(0.3)}
    model = fx.Duct(fx.shapes.duct(length=1.0, size=1 / 3), AIR, 1, walls, flow=fx.UniformFlow(0.2))
    return Case(model, POINTS)


def matrix_model():
    springs = 1e5 * (2 * np.eye(6) - np.eye(6, k=1) - np.eye(6, k=-1))
    dashpots = np.diag([9.0, 0, 0, 4, 0, 0])
    return Case(fx.MatrixModel(np.arange(1.0, 7), springs, dashpots, np.arange(6.0)), [4, 1], 9.0)


def form_model():
    terms = {
        "tension": fx.Term("stiffness", lambda s: 1e5 * inner(grad(s.u), grad(s.v)) * s.dx),
        "inertia": fx.Term("mass", lambda s: inner(s.u, s.v) * s.dx),
        "drag": fx.Term("damping", lambda s: inner(s.u, s.v) * s.ds, faces="ymax", factor=20.0),
        "weight": fx.Term("load", lambda s: inner(1e5 * s.x[1], s.v) * s.dx),
    }
    return Case(fx.FormModel(room(), terms, 1, given={"xmin": 0.1}), POINTS)


def mixed_forms():
    """Two membranes on a bed of springs between them, one of degree 2 and one of degree 1."""
    mesh = room((3, 2)).mesh
    space = fem.functionspace(
        mesh, mixed_element([element("Q", "quadrilateral", n) for n in (2, 1)])
    )
    (u, p), (v, q) = ufl.TrialFunctions(space), ufl.TestFunctions(space)
    tension = inner(grad(u), grad(v)) + 2 * inner(grad(p), grad(q)) + inner(u - p, v - q)
    lower, _ = space.sub(1).collapse()
    edge = fem.locate_dofs_geometrical((space.sub(1), lower), lambda x: x[0] < 1e-9)
    lift = fem.Function(lower)
    lift.x.array[:] = 0.1
    return {
        "stiffness": 1e5 * tension * dx,
        "mass": (inner(u, v) + inner(p, q)) * dx,
        "damping": 5 * inner(u, v) * ds,
        "load": inner(1e5 * ufl.SpatialCoordinate(mesh)[1], v) * dx,
        "bcs": [fem.dirichletbc(lift, edge, space.sub(1))],
    }


def mixed_space():
    model = fx.FormModel.from_ufl(**mixed_forms(), quantity=["upper", "lower"])
    return Case(model, POINTS, 40.0, "upper")


def discontinuous():
    """The symmetric interior penalty method, with springs along the edge."""
    shape, ghosts = CellType.quadrilateral, GhostMode.shared_facet  # which dS needs under MPI
    mesh = create_rectangle(MPI.COMM_WORLD, [(0, 0), (1, 0.6)], (3, 2), shape, ghost_mode=ghosts)
    space = fem.functionspace(mesh, ("DQ", 1))
    u, v, n = ufl.TrialFunction(space), ufl.TestFunction(space), ufl.FacetNormal(mesh)
    fluxes = inner(avg(grad(u)), jump(v, n)) + inner(jump(u, n), avg(grad(v)))
    tension = inner(grad(u), grad(v)) * dx + (30 * inner(jump(u), jump(v)) - fluxes) * dS
    model = fx.FormModel.from_ufl(
        1e5 * (tension + inner(u, v) * ds),
        inner(u, v) * dx,
        damping=5 * inner(u, v) * ds,
        load=inner(1e5 * ufl.SpatialCoordinate(mesh)[1], v) * dx,
    )
    return Case(model, POINTS)


def coupled_2d():
    walls = {"xmin": fx.Pressure(50.0), "ymin": fx.Admittance(0.05)}
    air = fx.Cavity(room((5, 3)), AIR, 1, walls, width=1.0)
    return Case(fx.Vibroacoustic(portal(), air), POINTS, 15.0, "cavity")


def coupled_3d():
    tank = fx.shapes.box((0.3, 0.1, 0.2), (2, 1, 3))
    water = fx.Cavity(tank, fx.Fluid(c=1480.0, rho=1000.0), 1, {"zmin": fx.Pressure(5e3)})
    lid = fx.shapes.panels(fx.shapes.box((0.3, 0.1, 0.2), (3, 1, 1)), {"zmax": 0.03})
    lid = lid.mark("root", lambda x: x[0] < 1e-9)
    loads = [fx.Force((0, 1e3, 2e3), at=(0.3, 0.0, 0.2))]
    plate = fx.Solid(lid, STEEL, {"root": fx.Fixed()}, loads=loads, damping=RAYLEIGH)
    points = [(0.22, 0.03, 0.15), (0.08, 0.06, 0.09)]
    return Case(fx.Vibroacoustic(plate, water), points, 200.0, "cavity")


def composite():
    parts = {"near": cavity().model, "far": fx.Cavity(room((4, 3)), fx.Fluid(c=300.0, rho=2.0), 1)}
    holes = {
        f"hole {y}": fx.Equation([(1, (1.0, y), None, "near"), (-1, (0.0, y), None, "far")])
        for y in (0.1, 0.5)
    }
    return Case(fx.Composite(parts).with_constraints(holes), POINTS, 40.0, "near")


KINDS = {
    each.__name__: each
    for each in (
        *(cavity, thin_wall, hanging_nodes, periodic, solid, cyclic_solid, frame, conduction),
        *(potential_flow, duct, matrix_model, form_model, mixed_space, discontinuous),
        *(coupled_2d, coupled_3d, composite),
    )
}
