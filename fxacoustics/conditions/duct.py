"""The ends of a duct that continues for ever with the same section."""

from dataclasses import KW_ONLY, dataclass

from fxacoustics.checks import whole
from fxacoustics.conditions.values import Value, check_value, variables
from fxacoustics.errors import InputError


@dataclass(frozen=True)
class NonReflecting:
    """An exit through which the cut-on modes, and the first few cut-off ones, leave freely.

    Attributes:
        lined: Whether the liners that reach the section continue. By default the walls beyond
            it are hard.
    """

    _: KW_ONLY
    lined: bool = False


@dataclass(frozen=True)
class DuctMode:
    """A source that sends in one mode of its section, and lets the reflected modes leave.

    Attributes:
        radial_order: Which mode, counted from 0 as `solve_duct_modes` lists them. For m = 0
            between hard walls, 0 is the plane wave.
        amplitude: Its pressure where that is greatest, in Pa: a number, or a function of f.
        lined: Whether the liners that reach the section continue. By default the walls beyond
            it are hard.
    """

    radial_order: int = 0
    amplitude: Value = 1.0
    _: KW_ONLY
    lined: bool = False

    def __post_init__(self) -> None:
        whole("radial_order", self.radial_order, 0, 100)
        check_value("A DuctMode's amplitude", self.amplitude)
        if set(variables(self.amplitude)) - {"f"}:
            raise InputError("A DuctMode's amplitude is a number or a function of f.")
