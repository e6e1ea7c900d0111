"""Follow the steps of an Abaqus or CalculiX deck, to find the modes' supports and preload.

The two solvers read the same steps differently. CalculiX keeps a support from any earlier step,
and takes the stress of the last static step if the frequency step has PERTURBATION. Abaqus starts
from the last general step, and takes its stress if it had NLGEOM.
"""

from dataclasses import dataclass, field

import numpy as np

from fxacoustics.io.decks.deck import Deck, ModeRequest, Preload, Support
from fxacoustics.io.meshes.abaqus import AbaqusModel, Scope
from fxacoustics.io.meshes.abaqus_keywords import INERT, LOADS, PROCEDURES, unabbreviated
from fxacoustics.io.meshes.abaqus_syntax import Card
from fxacoustics.io.meshes.raw import joined
from fxacoustics.parsing.scan import Unreadable, damaged, numbers, quoted

type Cards = list[tuple[Scope, Card]]

DIALECTS = {"abaqus": "Abaqus", "calculix": "CalculiX"}
# Keywords, and parameters of a procedure, that only one of the two knows.
_SIGNS = {
    "abaqus": "PREPRINT ACOUSTICMEDIUM EIGENSOLVER NORMALIZATION ACOUSTICCOUPLING SIM",
    "calculix": "DESIGNVARIABLES SENSITIVITY NOANALYSIS SOLVER STORAGE",
}
_PRELOADING = {
    "abaqus": "only a general step with NLGEOM preloads the modes",
    "calculix": "with PERTURBATION, the last static step preloads the modes",
}
_PERTURBATIONS = """FREQUENCY BUCKLE MODALDYNAMIC STEADYSTATEDYNAMICS COMPLEXFREQUENCY
    RANDOMRESPONSE RESPONSESPECTRUM SUBSTRUCTUREGENERATE MATRIXGENERATE"""
_SHORTHAND = {"ENCASTRE": "xyz", "PINNED": "xyz", "XSYMM": "x", "YSYMM": "y", "ZSYMM": "z"}
_SHORTHAND |= {"XASYMM": "yz", "YASYMM": "xz", "ZASYMM": "xy"}


def named(cards: Cards, name: str) -> Cards:
    """Select the cards of one keyword."""
    return [pair for pair in cards if pair[1].name == name]


@dataclass
class Step:
    """A *STEP, and the cards within it."""

    opening: Card
    cards: Cards = field(default_factory=list)

    @property
    def procedure(self) -> Card:
        """The card that names the step's analysis."""
        return next((card for _, card in self.cards if card.name in PROCEDURES), self.opening)

    @property
    def is_acoustic(self) -> bool:
        """Whether it finds acoustic modes, which CalculiX poses as a heat transfer step."""
        return self.procedure.name == "HEATTRANSFER" and "FREQUENCY" in self.procedure.options

    @property
    def modal(self) -> bool:
        """Whether it finds modes."""
        return self.procedure.name == "FREQUENCY" or self.is_acoustic

    @property
    def perturbation(self) -> bool:
        """Whether it has the parameter PERTURBATION."""
        return "PERTURBATION" in self.opening.options

    @property
    def general(self) -> bool:
        """Whether it changes the state from which later steps start."""
        linear = self.procedure.name in _PERTURBATIONS.split()
        return not (linear or self.perturbation)


class DeckSteps:
    """A deck up to the end of its first modal step, or else of its first step.

    Attributes:
        cards: All those cards.
        last: The step whose modes are found.
    """

    def __init__(self, deck: Deck, model: AbaqusModel, dialect: str | None) -> None:
        self._deck, self._model = deck, model
        self._dialect = dialect or _dialect(model)
        self._assumed: str | None = None
        self._initial, steps, strays = _split(model.others)
        deck.unread |= {f"{c.title} after the modal step" for _, c in strays if c.name not in INERT}
        place = next((n for n, step in enumerate(steps) if step.modal), 0)
        self._earlier = steps[:place]
        self._general = [step for step in self._earlier if step.general]
        self.last = steps[place] if steps else Step(Card("*STEP", {}))
        if steps[place + 1 :]:
            deck.unread.add("the later steps")
        self.cards = self._initial + [
            pair for step in steps[: place + 1] for pair in [(Scope(), step.opening), *step.cards]
        ]

    def _follows(self, dialect: str, likelier: str, difference: str) -> bool:
        """Whether to follow `dialect`. If the deck does not tell, assume `likelier` and warn."""
        if self._dialect is None:
            self._assumed = likelier
            other = next(name for name in DIALECTS if name != likelier)
            self._deck.doubts.append(
                f"The deck does not show whether it is for Abaqus or CalculiX. It is read as "
                f"{DIALECTS[likelier]} reads it: {difference}. For {DIALECTS[other]}'s reading, "
                f"give dialect={other!r} or --dialect {other}."
            )
        return (self._dialect or likelier) == dialect

    def request(self) -> ModeRequest:
        """Read which modes the deck asks for."""
        if not self.last.modal:
            return ModeRequest()
        card = self.last.procedure
        count, second, third, fourth = _values([*card.lines(), []][0], 4, card)
        if unabbreviated(card.choice("EIGENSOLVER"), ["SUBSPACE"]) == "SUBSPACE":
            return ModeRequest(int(count), 0.0, second)  # the others steer the iteration
        scaling = "the fourth field of *FREQUENCY is a shift, and asks for no mass scaling"
        if fourth and self._follows("calculix", "abaqus", scaling):
            self._deck.unread.add("the mass scaling in the fourth field of *FREQUENCY")
        return ModeRequest(int(count), second, third)

    def supports(self) -> list[Support]:
        """Return the supports that act in the last step."""
        every = self._supports_after([*self._earlier, self.last])
        lasting = self._supports_after([*self._general, self.last])
        if np.array_equal(_unknowns(every), _unknowns(lasting)):
            return lasting
        difference = "the *BOUNDARY of an earlier perturbation step ends with that step"
        return lasting if self._follows("abaqus", "abaqus", difference) else every

    def _supports_after(self, steps: list[Step]) -> list[Support]:
        """Accumulate the *BOUNDARY cards of the model and of these steps."""
        supports: list[Support] = []
        for cards in [self._initial, *(step.cards for step in steps)]:
            boundaries = named(cards, "BOUNDARY")
            renewals = [card.replaces for _, card in boundaries]
            if renewals[:1] == [True]:
                supports = []
            elif any(renewals) and cards is not self._initial:  # Abaqus refuses such a mixture
                self._deck.unread.add(
                    "OP=NEW on a *BOUNDARY that is not its step's first, which CalculiX passes over"
                )
            for scope, card in boundaries:
                supports += [self._support(scope, card, line) for line in card.lines()]
        return supports

    def _support(self, scope: Scope, card: Card, line: list[str]) -> Support:
        (word, *fields), model = line, self._model
        if not fields:
            raise damaged(f"the *BOUNDARY of {quoted(word)} names no component")
        axes, value = _SHORTHAND.get(unabbreviated(fields[0].upper(), _SHORTHAND)), 0.0
        if axes is None:
            first, last, value = _values(fields, 3, card)
            if 0 < last < first:
                raise Unreadable(
                    f"the *BOUNDARY of {quoted(word)} runs from component {first:g} down to "
                    f"{last:g}. Give the first component, the last one, and then any value."
                )
            # Solids have no rotations. A fluid's pressure is 8, or 11 where it is posed as heat.
            letters = {1: "x", 2: "y", 3: "z", 11 if self.last.is_acoustic else 8: "p"}
            axes = "".join(axis for n, axis in letters.items() if first <= n <= (last or first))
            if value and axes:
                self._deck.unread.add("the values in *BOUNDARY, which are held at zero")
        labels, name = model.nodes(scope, word), model.spelling(scope, word)
        moved = bool(axes) and (bool(value) or "SUBMODEL" in card.options)
        return Support(name if name in model.mesh.node_groups else None, axes, labels, moved)

    def preload(self) -> Preload | None:
        """Return the loads whose stress acts on the modes, or None."""
        general = self._general
        nonlinear = any(step.opening.flag("NLGEOM") for step in general)
        in_abaqus = self._base_state(general, general) if nonlinear else None
        in_calculix = self._base_state(*self._steps_in_calculix())
        if _comparable(in_abaqus) == _comparable(in_calculix):
            return in_abaqus
        likelier = self._assumed or ("abaqus" if in_abaqus or not general else "calculix")
        is_abaqus = self._follows("abaqus", likelier, _PRELOADING[likelier])
        return in_abaqus if is_abaqus else in_calculix

    def _steps_in_calculix(self) -> tuple[list[Step], list[Step]]:
        """Return the steps up to the base state, and those whose loads still act in it."""
        steps = list(self._earlier) if self.last.perturbation else []
        while steps and not (steps[-1].general or steps[-1].procedure.name == "STATIC"):
            steps.pop()
        # CalculiX 2.20 clears the loads as any but a general step starts, and again at the end of
        # a *BUCKLE step with PERTURBATION.
        resets = [
            number + (step.perturbation and step.procedure.name == "BUCKLE")
            for number, step in enumerate(steps)
            if not step.general
        ]
        return steps, steps[max(resets, default=0) :]

    def _base_state(self, steps: list[Step], loading: list[Step]) -> Preload | None:
        """Return the preload after `steps`, with the loads of the `loading` steps."""
        supports, loads = self._supports_after(steps), self._loads(loading)
        others = {card.title for _, card in loads if card.name != "CLOAD"}
        others |= {"a displacement in *BOUNDARY" for each in supports if each.moved}
        if not (steps and (loads or others)):
            return None
        if steps[-1].procedure.name != "STATIC":
            others.add(steps[-1].procedure.title)
        preload = Preload("*STEP", supports, others=others)
        for _, card in named(loads, "CLOAD"):
            others |= {f"{name} on *CLOAD" for name in card.options.keys() - {"OP"}}
        for (node, axis), value in self._forces(loading).items():
            if axis in (1, 2, 3):
                preload.forces.append((node, value * np.eye(3)[axis - 1]))
            else:
                others.add(f"component {axis} of *CLOAD")
        return preload

    def _loads(self, steps: list[Step]) -> Cards:
        """Collect the load cards that no later OP=NEW has removed."""
        loads: Cards = []
        for step in steps:
            for name in LOADS:
                cards = named(step.cards, name)
                if cards and cards[0][1].replaces:
                    loads = [pair for pair in loads if pair[1].name != name]
                loads += [pair for pair in cards if pair[1].lines() or name == "INERTIARELIEF"]
        return loads

    def _forces(self, steps: list[Step]) -> dict[tuple[int, int], float]:
        """Sum each step's *CLOADs by node and component. They replace an earlier step's."""
        forces: dict[tuple[int, int], float] = {}
        for step in steps:
            cards, own = named(step.cards, "CLOAD"), dict[tuple[int, int], float]()
            for scope, card in cards:
                for word, *fields in card.lines():
                    axis, value = _values(fields, 2, card)
                    for node in self._model.nodes(scope, word).tolist():
                        own[node, int(axis)] = own.get((node, int(axis)), 0.0) + value
            forces = own if cards and cards[0][1].replaces else forces | own
        return forces


def _dialect(model: AbaqusModel) -> str | None:
    """Tell which solver a deck is for, if it uses something that only one of them knows."""
    words = {card.name for _, card in model.others}
    words |= {name for _, c in model.others if c.name in PROCEDURES for name in c.options}
    shown = {dialect for dialect, signs in _SIGNS.items() if words & set(signs.split())}
    shown |= {"abaqus"} if model.has_parts else set()
    shown |= {"calculix"} if model.mesh.unit else set()  # PrePoMax's heading
    return shown.pop() if len(shown) == 1 else None


def _split(cards: Cards) -> tuple[Cards, list[Step], Cards]:
    """Split the cards into the model's, the steps, and strays after the modal step."""
    initial: Cards = []
    strays: Cards = []
    steps: list[Step] = []
    inside = False
    for scope, card in cards:
        if card.name == "STEP" and not inside:
            steps.append(Step(card))
        elif card.name == "STEP" or (card.name == "FREQUENCY" and steps and not inside):
            raise Unreadable(
                f"its {card.title} is out of place. Give each step one *STEP and one *END STEP."
            )
        elif inside:
            steps[-1].cards.append((scope, card))
        else:
            (strays if any(step.modal for step in steps) else initial).append((scope, card))
        inside = card.name == "STEP" or (inside and card.name != "ENDSTEP")
    if inside and not any(step.modal for step in steps[:-1]):
        raise damaged("a *STEP has no *END STEP")
    return initial, steps, strays


def _comparable(preload: Preload | None) -> object:
    """Return a value that is equal for two preloads with the same effect."""
    if preload is None:
        return None
    forces = sorted((node, *force) for node, force in preload.forces)
    return forces, preload.others, _unknowns(preload.supports).tolist()


def _unknowns(supports: list[Support]) -> np.ndarray:
    """Return a sorted code for each prescribed unknown, to compare sets of supports."""
    pieces = [4 * each.nodes + "xyzp".index(axis) for each in supports for axis in each.axes]
    return np.unique(joined(pieces))


def _values(fields: list[str], count: int, card: Card) -> list[float]:
    """Parse the first `count` fields of a line, with zero for a blank one."""
    text = " ".join(each or "0" for each in [*fields, *[""] * count][:count])
    return numbers(text, float, card.title).tolist()
