"""The analyses whose result depends on the kind of model. Each loads on first use.

`solve.pyi` has their overloads, which name concrete models and so cannot stand in `analyses`.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # an editor follows these to the docstrings
    from fxacoustics.analyses.adaptivity.adapt import adapt
    from fxacoustics.analyses.damped_modes import solve_damped_modes
    from fxacoustics.analyses.harmonic import solve_harmonic
    from fxacoustics.analyses.modes import solve_modes
    from fxacoustics.analyses.static import solve_static
    from fxacoustics.analyses.transient import solve_transient

__all__ = [
    "adapt",
    "solve_damped_modes",
    "solve_harmonic",
    "solve_modes",
    "solve_static",
    "solve_transient",
]


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(name)
    home = "adaptivity.adapt" if name == "adapt" else name.removeprefix("solve_")
    return getattr(importlib.import_module(f"fxacoustics.analyses.{home}"), name)
