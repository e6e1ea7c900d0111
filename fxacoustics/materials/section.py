"""The cross-section of a beam."""

from dataclasses import dataclass
from typing import Self

from fxacoustics.checks import positive


@dataclass(frozen=True)
class Section:
    """A beam's cross-section.

    Attributes:
        area: In m².
        inertia: The second moment of area for bending in the frame's plane, in m⁴.
        width: The breadth out of that plane, in m. Only a `Pressure` on the beam needs it.
    """

    area: float
    inertia: float
    width: float | None = None

    def __post_init__(self) -> None:
        for name in ("area", "inertia", *(() if self.width is None else ("width",))):
            object.__setattr__(self, name, positive(f"A Section's {name}", getattr(self, name)))

    @classmethod
    def rectangle(cls, width: float, thickness: float) -> Self:
        """A strip that is `width` broad out of the frame's plane, and `thickness` deep in it."""
        width, thickness = positive("width", width), positive("thickness", thickness)
        return cls(width * thickness, width * thickness**3 / 12, width)
