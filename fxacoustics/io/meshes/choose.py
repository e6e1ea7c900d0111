"""Files that hold several meshes."""

from fxacoustics.domain.regions import listed
from fxacoustics.io.meshes.scan import Unreadable


def choose_mesh(names: list[str], wanted: str | None) -> str:
    """The mesh that the user asks for, in any case, or else the only one."""
    if wanted is None and len(names) == 1:
        return names[0]
    alike = [name for name in names if name.strip().casefold() == str(wanted).casefold()]
    if wanted in names or (wanted is not None and len(alike) == 1):
        return wanted if wanted in names else alike[0]
    problem = f"it holds {len(names)} meshes" if wanted is None else f"it has no mesh {wanted!r}"
    raise Unreadable(f"{problem}. Say which, with mesh= or --mesh: {listed(names)}.")
