"""A structure in contact with a fluid. The normal n points out of the fluid.

    Mₛü + Kₛu = F + A p        Mₐp̈ + Kₐp = −Aᵀü

UFL integrates over one mesh, so these forms take the other side's field as data. Between two
meshes, `Vibroacoustic` reads their integrands, and integrates them over the overlaps of the faces.
"""

from ufl import Form, Measure, dot, inner
from ufl.core.expr import Expr


def pressure_load(p: Expr, v: Expr, n: Expr, ds: Measure) -> Form:
    """The fluid's push on the structure, A p: ∫ p n·v̄ ds."""
    return inner(p * n, v) * ds


def swept_volume(u: Expr, q: Expr, n: Expr, ds: Measure) -> Form:
    """The room that the structure's motion gives the fluid, Aᵀu: ∫ (u·n) q̄ ds."""
    return inner(dot(u, n), q) * ds
