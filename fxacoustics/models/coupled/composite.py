"""A model that is made of other models."""

import copy
import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NoReturn, Self

import numpy as np

from fxacoustics.checks import one_of
from fxacoustics.conditions.constraints import Equation
from fxacoustics.domain.fields import NamedFields
from fxacoustics.errors import InputError
from fxacoustics.models.base import Constraint, Model
from fxacoustics.models.coupled.joint import Joint
from fxacoustics.models.terms import Summand, Term
from fxacoustics.parallel import Array


class Composite(Model):
    """Several models, solved as one. `with_constraints` joins them, with equations.

    Each part keeps its own mesh, supports, loads and damping, and its terms get its name before
    theirs. A result has each part's own in `parts`. Its `at` and the probes read the first part's
    quantity, from whichever part holds the point.

    Args:
        parts: Models on meshes, by name.

    Attributes:
        parts: The models, by name.
    """

    def __init__(self, parts: Mapping[str, Model]) -> None:
        named = isinstance(parts, Mapping) and all(isinstance(name, str) for name in parts)
        if not named or len(parts) < 2 or not all(isinstance(p, Model) for p in parts.values()):
            raise InputError("Composite takes two or more models by name, as {'lid': solid, ...}.")
        for name, part in parts.items():
            part._follow_changes()
            if isinstance(part, Composite) or part._family or not part.fields:
                raise InputError(
                    f"The part {name!r} is a {type(part).__name__}. A part must be a Cavity, a "
                    "Solid, a Frame, a Conduction or a FormModel."
                )
        self.joint = Joint([part.constraints.layout for part in parts.values()])
        self.quantity = next(iter(parts.values())).quantity
        self._join(dict(parts))

    def _prefix(self, name: str) -> str:
        """What stands before the names of a part's terms."""
        return f"{name} "

    def _coupling_terms(self) -> dict[str, Summand]:
        """The terms between the parts."""
        return {}

    def _join(self, parts: dict[str, Model]) -> None:
        """Take the parts' constraints and terms for the model's own."""
        self.parts, prefixes = parts, list(map(self._prefix, parts))
        self._joined = [part.constraints for part in parts.values()]
        self.constraints = self.joint.constraints(self._joined, prefixes)
        self.summands, self.ports = self._coupling_terms(), {}
        self.symmetric = not self.summands and all(part.symmetric for part in parts.values())
        self._owners: dict[str, tuple[str, str]] = {}  # each term's part, and its name there
        for number, (label, part) in enumerate(parts.items()):
            prefix = prefixes[number]
            for name, term in part.summands.items():
                if prefix + name in self.summands:
                    raise InputError(f"Two terms are named {prefix + name!r}. Rename a part.")
                self.summands[prefix + name] = _embedded(self.joint, number, term)
                self._owners[prefix + name] = (label, name)
            for name, port in part.ports.items():
                names = (port.wave_name and prefix + port.wave_name, prefix + port.absorber_name)
                wave = _embedded(self.joint, number, port.wave)
                self.ports[prefix + name] = dataclasses.replace(port.named(*names), wave=wave)
        self._constrain(self._stated)

    def __repr__(self) -> str:
        return f"<Composite: {self.dofs:,} unknowns; {', '.join(self.parts)}>"

    @property
    def fields(self) -> NamedFields:
        """Each part's field, under the part's name; or its several, as "part field"."""
        return {
            label if len(part.fields) == 1 else f"{label} {name}": dataclasses.replace(
                field, places=field.of(places).astype(int)
            )
            for (label, part), places in zip(self.parts.items(), self.joint.places, strict=True)
            for name, field in part.fields.items()
        }

    @property
    def domain(self) -> NoReturn:
        """A model with several meshes has no one domain."""
        raise InputError(f"This needs one mesh, and a {type(self).__name__} has one for each part.")

    def on(self, domain: Any) -> NoReturn:
        """A model with several meshes cannot move to one. Move a part, and join them again."""
        raise InputError(
            f"A {type(self).__name__} has one mesh for each part. Call on() for a part, and join "
            "the parts again."
        )

    @property
    def _members(self) -> list[tuple[str, Model, Array | slice]]:
        names = map(self._prefix, self.parts)
        return list(zip(names, self.parts.values(), self.joint.places, strict=True))

    def _with_members(self, change: Callable[[Model], Model]) -> Self:
        return self._with_parts({name: change(part) for name, part in self.parts.items()})

    def _with_parts(self, changed: Mapping[str, Model]) -> Self:
        """A copy in which some parts are replaced by others on the same spaces."""
        if all(part is self.parts[name] for name, part in changed.items()):
            return self
        model = copy.copy(self)
        model._join(self.parts | dict(changed))
        return model

    def with_terms(self, terms: Mapping[str, Term | Sequence[Term] | None]) -> Self:
        """A copy with terms added to its parts, or replaced, or removed by None.

        A new term's name must start with its part's, as in "structure drag".
        """
        if not isinstance(terms, Mapping):
            raise InputError("Give the terms by name, as in {'lid drag': fx.Term(...)}.")
        parts = dict(self.parts)
        for name, term in terms.items():
            if term is None:
                one_of("The term to remove", name, self._owners)
            label, own = self._owners.get(name) or self._part_named_in(name, term)
            parts[label] = parts[label].with_terms({own: term})
        return self._with_parts(parts)

    def _part_named_in(self, name: str, given: Any) -> tuple[str, str]:
        """The part that a new term belongs to, by its name or its region, and its name there."""
        for label in sorted(self.parts, key=len, reverse=True):
            if str(name).startswith(f"{label} "):
                return label, name.removeprefix(f"{label} ")
        term = given[0] if isinstance(given, Sequence) and given else given
        region = (term.cells or term.faces) if isinstance(term, Term) else None
        owners = [label for label, part in self.parts.items() if region in part.domain.regions]
        if len(owners) != 1 or name in self.summands:
            choices = " or ".join(repr(f"{label} {name}") for label in self.parts)
            raise InputError(f"Say which part the term {name!r} belongs to: call it {choices}.")
        return owners[0], name

    def with_constraints(self, constraints: Mapping[str, Constraint | None]) -> Self:
        """A copy with equations added. The fourth entry of each term names its part.

        Give `Periodic` and `Cyclic` to the parts themselves.
        """
        if not isinstance(constraints, Mapping):
            return super().with_constraints(constraints)
        parts = dict(self.parts)
        between: dict[str, Constraint | None] = {}
        for name, given in constraints.items():
            holders = [label for label, part in parts.items() if name in part._stated]
            parts |= {label: parts[label].with_constraints({name: None}) for label in holders}
            if name in self._stated:
                between[name] = None
            if isinstance(given, Equation) and (label := self._only_part(given)):
                own = Equation([term[:3] for term in given.terms], given.value)
                parts[label] = parts[label].with_constraints({name: own})
            elif given is not None or not holders:
                between[name] = given
        model = self._with_parts(parts)
        return Model.with_constraints(model, between) if between else model

    def _only_part(self, equation: Equation) -> str | None:
        """The one part that all of an equation's terms name, if there is one."""
        names = {term[3] for term in equation.terms} if isinstance(equation.terms, tuple) else set()
        return names.pop() if len(names) == 1 and names <= set(self.parts) else None

    def _follow_changes(self) -> None:
        for part in self.parts.values():
            part._follow_changes()
        if self._joined != [part.constraints for part in self.parts.values()]:
            vars(self).update(vars(self._joined_again()))

    def _joined_again(self) -> Self:
        """The model of parts that have been built again."""
        return type(self)(self.parts).with_constraints(self._stated)

    def _check_band(self, frequencies: Array, undamped: bool = False) -> str | None:
        doubts = [part._check_band(frequencies, undamped) for part in self.parts.values()]
        return "\n".join(filter(None, doubts)) or None

    def modal_notes(self) -> list[str]:
        """What a reader of the parts' undamped modes should know."""
        pressures = [part for part in self.parts.values() if part.quantity == "pressure"]
        notes = [note for part in pressures for note in part.modal_notes()]
        if np.any([part.width is not None for part in pressures]):
            notes.append("Modes that vary across the width do not couple, and are left out.")
        return list(dict.fromkeys(notes))


def _embedded(joint: Joint, member: int, term: Summand) -> Summand:
    """A member's term between the joint unknowns. The member keeps the one copy of its matrix."""
    return dataclasses.replace(
        term,
        build=lambda **known: joint.embed(member, term.value(**known)),
        terms=(),
        stale=None,
        keep=False,
    )
