"""What an analysis may ask of any model."""

import copy
import dataclasses
import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from ufl import Form

from fxacoustics.assembly.constraints import Constraints, Equations
from fxacoustics.assembly.matrix import Matrix, weighted_sum
from fxacoustics.assembly.site import Site
from fxacoustics.checks import one_of
from fxacoustics.closures.binding import Bindings
from fxacoustics.conditions.constraints import Cyclic, Equation, Periodic
from fxacoustics.domain.domain import Domain
from fxacoustics.domain.fields import Field, NamedFields, Quantity
from fxacoustics.domain.grid import Indices
from fxacoustics.domain.regions import Selection
from fxacoustics.domain.space import Space
from fxacoustics.errors import InputError, warn
from fxacoustics.linalg.coarsening import Unknowns
from fxacoustics.linalg.coupled import Pencil
from fxacoustics.models.changes import checksums
from fxacoustics.models.custom.summands import own_summand
from fxacoustics.models.custom.weights import Weight
from fxacoustics.models.equations import constrain
from fxacoustics.models.periodic import reaches_both
from fxacoustics.models.resolution import check_diagonals
from fxacoustics.models.terms import MATRIX_ROLES, Summand, Term, summand
from fxacoustics.parallel import Array
from fxacoustics.pickling import Picklable

if TYPE_CHECKING:
    from fxacoustics.models.elastic.stresses import Recovery
    from fxacoustics.models.export import Matrices
    from fxacoustics.models.walls import PlanePort

type Constraint = Equation | Periodic | Cyclic
type Motions = Callable[[Array], Array]


# Takes a local field, some cells, and the f and t of its loads, or None for a mode. Gives tuples of
# a part's number, some of its cells, and the energy of the error in each.
type StressError = Callable[
    [Array, Selection, Mapping[str, float] | None], Iterator[tuple[int, Indices, Array]]
]


class Model(Picklable):
    """The base of every model: its fields, its constraints and the terms of its equation.

    The equation is M ü + C u̇ + K u = F + Ġ. Terms are assembled when first needed. The methods
    are collective.

    Attributes:
        space: Where the field lives.
        summands: The terms, by name.
        quantity: The field's name, such as "pressure".
        symmetric: Whether every matrix is known to equal its transpose.
    """

    space: Space
    constraints: Constraints
    # A term must not refer to its model. That cycle would keep the matrices and the mesh's
    # communicators alive until a garbage collection.
    summands: dict[str, Summand]
    quantity: str
    symmetric: bool = True
    supports: Mapping[str, Array] = {}  # each supported region's local mask of prescribed unknowns
    ports: Mapping[str, "PlanePort"] = {}
    # The three kinds of model that need analyses of their own say so here.
    _family: Literal["coupled", "duct", "flow"] | None = None
    _needs_pivots = True  # False lets a sweep use the built-in LU, as `factorize` explains
    _refusals: Mapping[str, str] = {}  # why an analysis or an option does not apply, by its name
    _static_kind = "static"  # the kind of stored result that its equilibrium is
    _stated: Mapping[str, Constraint] = {}  # those from `with_constraints`
    _declared_symmetric = False  # whether a user has promised it of their own terms
    _integral_weight: Weight | None = None  # such as 2πr, which added terms need too
    _recipe: tuple[tuple[Any, ...], dict[str, Any]]
    _bindings: Bindings  # a constructor passes it each argument that may hold a user's function
    _checksums: list[int]
    _changes: tuple[Mapping[str, Any], ...] = ()

    def __new__(cls, *arguments: Any, **options: Any) -> Self:
        """Keep the arguments, so that `on` can build the model again."""
        model = super().__new__(cls)
        model._bindings = Bindings()
        model._recipe = model._bindings.take((arguments, options))
        model._checksums = checksums(model._recipe)
        return model

    def on(self, domain: Domain) -> Self:
        """The same model on another mesh, with its added terms and constraints."""
        arguments, options = self._recipe
        return self._built_from(
            [domain if isinstance(each, Domain) else each for each in arguments],
            {name: domain if isinstance(each, Domain) else each for name, each in options.items()},
        )

    def _on_refined(self, domain: Domain, parents: Indices) -> Self:
        """The same model on a mesh whose cell i lies in cell `parents[i]` of this one."""
        return self.on(domain)

    def _built_from(self, arguments: Sequence[Any], options: Mapping[str, Any]) -> Self:
        model = type(self)(*arguments, **options)
        model = model.with_constraints(self._stated) if self._stated else model
        for terms in self._changes:
            model = model.with_terms(terms)
        return model

    def _follow_changes(self) -> None:
        """Build the model again if its mesh or one of its Functions has been changed in place.

        Every analysis calls this first. It also warns of a variable that a function reads, if that
        has changed.
        """
        self._bindings.check()
        changed = checksums(self._recipe) != self._checksums
        if self._checksums and self.constraints.layout.sum(int(changed)):
            fresh = self._built_from(*self._recipe)
            vars(self).clear()
            vars(self).update(vars(fresh))

    def _require_suitable(self, *requests: str) -> None:
        """Refuse analyses or options that make no physical sense for this model."""
        for name in requests:
            if reason := self._refusals.get(name):
                raise InputError(f"{name} does not apply to a {type(self).__name__}. {reason}")

    def _check_band(self, frequencies: Array, undamped: bool = False) -> str | None:
        """Warn of what makes an answer at these frequencies doubtful: above all, a coarse mesh.

        A model that knows its wavelengths does better than this, which has only the matrices.

        Args:
            frequencies: In Hz.
            undamped: Whether the answer leaves out the losses.

        Returns:
            The warning of a coarse mesh, if there was one.
        """
        f = float(frequencies.max())
        if not self._is_nodal or not f:
            return None
        stiffness, mass = (
            sum(
                abs(each.weight(f=f) * each.value(f=f).diagonal())
                for each in self.of_role(role)
                if "t" not in each.variables
            )
            for role in ("stiffness", "mass")
        )
        return check_diagonals(self.space, self.constraints.eliminated, stiffness, mass, f)

    @property
    def fields(self) -> NamedFields:
        """The physical fields among the unknowns, by name. A model without a mesh has none."""
        space = vars(self).get("space")
        return {} if space is None else {self.quantity: Field(space, Quantity(self.quantity))}

    @property
    def domain(self) -> Domain:
        """The mesh."""
        return self.space.domain

    @property
    def dofs(self) -> int:
        """The number of unknowns, the constrained ones included."""
        return self.constraints.layout.size

    @property
    def _is_nodal(self) -> bool:
        """Whether the unknowns are one field's values at nodes."""
        fields = list(self.fields.values())
        return len(fields) == 1 and isinstance(fields[0].space, Space)

    @property
    def _is_mixed(self) -> bool:
        """Whether the fields are the sub-spaces of one mixed DOLFINx space."""
        return any(field.space.whole is not None for field in self.fields.values())

    @property
    def unknowns(self) -> Unknowns | None:
        """What the free unknowns stand for, which multigrid needs; None if they are not nodal."""
        return Unknowns(self.space, self.constraints) if self._is_nodal else None

    @property
    def terms(self) -> tuple[str, ...]:
        """The names of the terms."""
        return tuple(self.summands)

    def with_terms(self, terms: Mapping[str, Term | Sequence[Term] | None]) -> Self:
        """A copy with terms added, or replaced where the name is taken. None removes a term.

        Terms in a list are summed under one name, and must share their role and their factor.
        """
        model = copy.copy(self)
        model.summands = dict(self.summands)
        model._bindings = Bindings(self._bindings)
        model._change_terms(terms := model._bindings.take(terms))
        model._changes = (*self._changes, dict(terms))
        return model

    def _change_terms(self, terms: Mapping[str, Term | Sequence[Term] | None]) -> None:
        if not isinstance(terms, Mapping):
            raise InputError("Give the terms by name, as in {'drag': fx.Term('damping', form)}.")
        for name, given in terms.items():
            if given is None:
                del self.summands[one_of("The term to remove", name, self.terms)]
                continue
            if not self.fields:
                raise InputError(f"A {type(self).__name__} has no mesh to integrate a form on.")
            self.summands[name] = own_summand(
                self.space, name, given, self._declared_symmetric, self._integral_weight
            )
            if self.summands[name].role in MATRIX_ROLES:
                self.symmetric = self._declared_symmetric

    def with_constraints(self, constraints: Mapping[str, Constraint | None]) -> Self:
        """A copy with constraints added, or replaced where the name is taken. None removes one.

        An `Equation` may have any name, under which a static result lists its reaction. The name
        of a `Periodic` or a `Cyclic` is that of its face. Every analysis keeps them exactly.
        """
        if not isinstance(constraints, Mapping):
            raise InputError("Give the constraints by name, as in {'link': fx.Equation([...])}.")
        model = copy.copy(self)
        model._bindings = Bindings(self._bindings)
        model._constrain(constraints := model._bindings.take(constraints))
        model._stated = {n: c for n, c in {**self._stated, **constraints}.items() if c is not None}
        for name in (name for name, each in constraints.items() if each is None):
            one_of("The constraint to remove", name, self._stated)
        return model

    def _constrain(self, constraints: Mapping[str, Constraint | None]) -> None:
        if constraints:
            constrain(self, constraints)

    def _check_cut(self, cut: Equations) -> None:
        """Warn of conditions that change their meaning when two faces are paired."""
        assert cut.pairs
        for name in self.ports if abs(cut.pairs.phase - 1) > 1e-9 else ():
            if reaches_both(self.space, name, cut.pairs):
                warn(
                    f"The port {name!r} reaches across two paired faces with a phase, so no wave "
                    "on it is plane. It reflects, and its powers and transmission loss are wrong. "
                    "Give the face that wave's fx.Impedance instead."
                )

    def _add(self, name: str, *terms: Term) -> None:
        self.summands[name] = summand(self.space, *terms, label=f"The term {name!r}")

    def of_role(self, *roles: str) -> list[Summand]:
        """The summands that have one of these roles."""
        return [each for each in self.summands.values() if each.role in roles]

    def matrix(self, role: str, **known: float) -> Matrix | None:
        """The sum of a role's matrices at `f` or `t`, between all the unknowns; None if none."""
        if any(each.low_rank for each in self.of_role(role)):
            raise InputError(f"The {role} has a term that is not sparse. Use matrices(f=...).")
        parts = [(each.weight(**known), each.value(**known)) for each in self.of_role(role)]
        if len(parts) == 1 and parts[0][0] == 1:
            return parts[0][1]
        return weighted_sum(parts) if parts else None

    def matrices(self, f: float | None = None, t: float | None = None) -> "Matrices":
        """K, C, M, the loads and the constraints for SciPy or PETSc, at `f` in Hz and `t` in s."""
        from fxacoustics.models.export import export

        return export(self, f, t)

    def vector(self, role: str, **known: float) -> Array:
        """The sum of a role's owned vectors at `f` or `t`."""
        parts = (each.weight(**known) * each.value(**known) for each in self.of_role(role))
        return sum(parts, np.zeros(self.constraints.layout.owned))

    def prescribed_values(self) -> dict[str, Summand]:
        """The terms of g in u = T q + g. Dependent unknowns follow the prescribed ones in each."""
        lift = self.constraints.lift

        def lifted(name: str, term: Summand, /, **known: float) -> Array:
            return lift(term.value(**known), name)

        return {
            name: dataclasses.replace(each, build=functools.partial(lifted, name, each), stale=None)
            for name, each in self.summands.items()
            if each.role == "prescribed"
        }

    def prescribed(self, **known: float) -> Array:
        """The owned vector g at `f` or `t`. Values that break a constraint are refused."""
        terms = self.prescribed_values()
        weights = {name: each.weight(**known) for name, each in terms.items()}
        parts = [weights[name] * each.value(**known) for name, each in terms.items()]
        self.constraints.require_consistent(parts, weights)
        return sum(parts, np.zeros(self.constraints.layout.owned))

    def _required(self, role: str) -> Matrix:
        if (matrix := self.matrix(role)) is None:
            raise InputError(f"This analysis needs a {role}, and {type(self).__name__} has none.")
        return matrix

    def _is_symmetric(self, matrix: Matrix) -> bool:
        return matrix.is_symmetric()

    def require_symmetric(self) -> None:
        """Refuse a stiffness or a mass that has no real modes."""
        # A built-in model is checked too, since its forms may have been changed.
        trusted = self.symmetric and (self._declared_symmetric or not self.fields)
        for role in () if trusted else ("stiffness", "mass"):
            if not self._is_symmetric(self._required(role)):
                raise InputError(
                    f"Undamped modes need a symmetric {role}, and this model's is not. "
                    "Use fx.solve_damped_modes."
                )

    @property
    def stiffness(self) -> Matrix:
        """K, between all the unknowns."""
        return self._required("stiffness")

    @property
    def mass(self) -> Matrix:
        """M, between all the unknowns."""
        return self._required("mass")

    @property
    def width(self) -> float | None:
        """The width of the prism whose section the mesh is, if it is one."""
        return None

    def _cell_forms(self, role: str) -> list[tuple[Callable[[Site], Form], Selection]]:
        """This rank's "stiffness" or "mass" forms that are in no `Term`, each with its cells."""
        return []

    def _material_regions(self) -> list[Selection]:
        """The cells of each material, if `_cell_forms` holds the stiffness."""
        return []

    def _stress_error(self) -> StressError | None:
        """A measure of the error from the recovered stress, if the elements need their own."""
        return None

    @property
    def _members(self) -> list[tuple[str, "Model", Array | slice]]:
        """The simple models in this one: each with its terms' prefix, and its unknowns' places."""
        return [("", self, slice(None))]

    def _with_members(self, change: Callable[["Model"], "Model"]) -> "Model":
        """The model with each of those replaced by another on the same unknowns."""
        return change(self)

    def _mutual_part(self, matrix: Matrix) -> Matrix:
        """A matrix without the blocks by which a field acts on another that does not act back."""
        return matrix

    def _with_signs(self) -> "Model":
        """An equivalent model whose equations have the signs that modes and energies need."""
        return self

    def _in_time(self, driven: bool, **known: float) -> "Model":
        """An equivalent model that suits time steps and damped modes."""
        return self._with_signs()

    def _at_rest(self, **known: float) -> "Model":
        """An equivalent model that suits statics."""
        return self

    def _pencil(self) -> Pencil | None:
        """The matrices for undamped modes, if those need the coupled eigensolver."""
        return None

    def _rigid_motions(self) -> Motions | None:
        """The fields that cost the term "stiffness" no energy, as in `rigid_motions`, if known."""
        return None

    def _may_be_mechanism(self) -> bool:
        """Whether other motions than the rigid ones may cost no energy."""
        return True

    def require_held(self, **known: float) -> None:
        """Refuse a model that can move freely, if it can tell. Otherwise its solve finds out."""

    def stress_recovery(self, displacement: Array, **known: float) -> "Recovery | None":
        """What gives the nodal stress of a local field from some cells, if the model has one."""
        return None

    def _exchanges(self) -> Mapping[str, Sequence[str]]:
        """The terms that count as reactions, such as springs to the ground, by reported name."""
        return {}

    def modal_stiffnesses(self) -> Iterator[Matrix]:
        """K for each family of modes, each stiffer than the last: for a prism, each order."""
        yield self.stiffness

    def modal_properties(self, values: Array, vectors: Array) -> dict[str, Array]:
        """Further columns for the table of modes, from each ω² and each owned shape."""
        return {}

    def modal_totals(self) -> dict[str, Any]:
        """Values for the table of modes that belong to no one mode, as JSON holds them."""
        return {}

    def modal_notes(self) -> list[str]:
        """What a reader of this model's undamped modes should know."""
        return []
