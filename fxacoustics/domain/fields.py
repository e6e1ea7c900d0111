"""The physical fields that a model's unknowns stand for."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from scipy.sparse import csr_array

from fxacoustics.checks import positive
from fxacoustics.domain.field_space import FieldSpace
from fxacoustics.errors import InputError
from fxacoustics.parallel import Array, Layout

# The unit of each quantity that is known by name, and the rms value of 0 dB.
_KNOWN = {
    "pressure": ("Pa", 20e-6),
    "displacement": ("m", 1e-12),
    "velocity": ("m/s", 1.0),
    "acceleration": ("m/s²", 1.0),
}


class Quantity(str):
    """The name of a field, with its unit and its reference level. It is equal to that name.

    Args:
        name: What tables, pictures and files call the field. "pressure", "displacement",
            "velocity" and "acceleration" bring their SI units.
        unit: The unit, such as "K".
        reference: The rms value, in that unit, whose level is 0 dB. By default it is 20 µPa for
            a pressure, 1 pm for a displacement, and otherwise 1.

    Attributes:
        unit: The unit, or "" if it is not known.
        reference: The rms value whose level is 0 dB.
        kind: Which of the four known quantities this is, or None.
    """

    unit: str
    reference: float
    kind: str | None

    def __new__(cls, name: str, unit: str | None = None, reference: float | None = None) -> Self:
        """Check the name, and fill in what it implies."""
        if not isinstance(name, str) or name.strip() in ("", "reaction"):
            raise InputError(f"quantity must be a name, such as 'pressure', not {name!r}.")
        if not isinstance(unit, str | None):
            raise InputError(f"unit must be text, such as 'K', not {unit!r}.")
        if isinstance(name, cls) and unit is None and reference is None:
            return name
        self = super().__new__(cls, name)
        word = name.strip().lower().replace("_", " ").removeprefix("sound ")
        word = word.removeprefix("acoustic ")
        own_unit, own_reference = _KNOWN.get(word, ("", 1.0))
        self.unit = own_unit if unit is None else unit
        self.kind = word if word in _KNOWN and self.unit == own_unit else None
        default = own_reference if self.kind else 1.0
        self.reference = default if reference is None else positive("reference", reference)
        return self

    @property
    def _may_displace(self) -> bool:
        """Whether a vector of this quantity may be a displacement, as far as its unit tells."""
        return self.unit in ("", "m", "mm") or "displacement" in self.lower()


@dataclass(frozen=True, eq=False)
class Field:
    """One physical field among a model's unknowns.

    Attributes:
        space: Where the field lives.
        quantity: What it measures.
        places: For each local unknown of the space, its place among the model's local unknowns.
            None means that the field has them all, in their order.
        scale: The field is this multiple of those unknowns.
        is_integral: Whether those unknowns are the field's rate, so that it is their integral.
    """

    space: FieldSpace
    quantity: Quantity
    places: Array | None = None
    scale: float = 1.0
    is_integral: bool = False

    def of(self, local: Array) -> Array:
        """The field's local values, from a model's local vector or from several in columns."""
        return local if self.places is None else self.scale * local[self.places]

    def reading(self, rows: csr_array, layout: Layout) -> csr_array:
        """Rows that read the field's local values, as rows that read a model's with this layout."""
        if self.places is None:
            return rows
        arrays = (self.scale * rows.data, self.places[rows.indices], rows.indptr)
        return csr_array(arrays, (rows.shape[0], layout.local))


type NamedFields = Mapping[str, Field]
