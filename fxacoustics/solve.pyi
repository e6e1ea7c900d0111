# mypy: disable-error-code="overload-overlap"
# A special model is a `Model` too, so the overloads overlap on purpose. The first that fits holds.
# A `Literal` beside `str` lets an editor offer the choices, and still accepts any variable.

from collections.abc import Callable, Sequence
from typing import Any, Literal, TypedDict, Unpack, overload

from numpy.typing import ArrayLike

import fxacoustics as fx
from fxacoustics.atomic import PathLike
from fxacoustics.domain.refinement.draft import Surfaces
from fxacoustics.domain.regions import Name

class _Backend(TypedDict, total=False):
    backend: Literal["cholesky", "multigrid", "pardiso", "petsc"] | str | None

class _Band(_Backend, total=False):
    fmax: float | None
    verify: bool

class _Modes(_Band, total=False):
    tolerance: float

@overload
def solve_modes(
    model: fx.Vibroacoustic, count: int | None = None, **options: Unpack[_Modes]
) -> fx.CoupledModes: ...
@overload
def solve_modes(
    model: fx.MatrixModel, count: int | None = None, **options: Unpack[_Modes]
) -> fx.MatrixModes: ...
@overload
def solve_modes(
    model: fx.Model, count: int | None = None, **options: Unpack[_Modes]
) -> fx.Modes: ...
@overload
def solve_damped_modes(
    model: fx.Vibroacoustic, count: int = 10, *, frequency: float | None = None
) -> fx.CoupledDampedModes: ...
@overload
def solve_damped_modes(
    model: fx.Model, count: int = 10, *, frequency: float | None = None
) -> fx.DampedModes: ...

class _Static(_Backend, total=False):
    t: float | None

class _Flow(_Static, total=False):
    tolerance: float
    iterations: int

@overload
def solve_static(model: fx.Solid, **options: Unpack[_Static]) -> fx.Deformation: ...
@overload
def solve_static(model: fx.Conduction, **options: Unpack[_Static]) -> fx.TemperatureField: ...
@overload
def solve_static(model: fx.PotentialFlow, **options: Unpack[_Flow]) -> fx.Flow: ...
@overload
def solve_static(model: fx.MatrixModel, **options: Unpack[_Static]) -> fx.MatrixStatic: ...
@overload
def solve_static(model: fx.Vibroacoustic, **options: Unpack[_Static]) -> fx.CoupledStatic: ...
@overload
def solve_static(model: fx.Model, **options: Unpack[_Static]) -> fx.Static: ...

class _AnySweep(_Backend, total=False):
    method: Literal["auto", "direct", "reduced", "modal"] | str
    probes: ArrayLike | None
    fields: bool | None
    tolerance: float
    spread: bool

class _Sweep(_AnySweep, total=False):
    static_correction: bool
    contributions: bool | None
    modes: fx.Modes | int | None

class _CoupledSweep(_AnySweep, total=False):
    contributions: bool | Sequence[Name] | None
    modes: fx.Coupling | int | tuple[int, int] | None
    static_correction: bool
    two_way: bool
    check: bool

@overload
def solve_harmonic(
    model: fx.Vibroacoustic, frequencies: ArrayLike, **options: Unpack[_CoupledSweep]
) -> fx.CoupledResponse: ...
@overload
def solve_harmonic(
    model: fx.Duct, frequencies: ArrayLike, **options: Unpack[_AnySweep]
) -> fx.DuctResponse: ...
@overload
def solve_harmonic(
    model: fx.Model, frequencies: ArrayLike, **options: Unpack[_Sweep]
) -> fx.Response: ...

class _Steps(_Backend, total=False):
    step: float | None
    u0: Any
    v0: Any
    start: float
    min_step: float | None
    max_step: float | None
    tuning: Literal["halve-or-double", "proportional"] | str
    norm: Literal["mass", "energy"] | str
    rho_infinity: float | None
    resolution: float | None
    probes: ArrayLike | None
    fields: bool | None

class _Transient(_Steps, total=False):
    tolerance: float | None
    method: Literal["newmark", "generalized-alpha"] | str | None
    observe: Callable[..., object] | None
    output: PathLike | None
    output_interval: float | None
    checkpoint: PathLike | None
    resume: bool

@overload
def solve_transient(
    model: fx.Vibroacoustic, duration: float, **options: Unpack[_Transient]
) -> fx.CoupledHistory: ...
@overload
def solve_transient(
    model: fx.Model, duration: float, **options: Unpack[_Transient]
) -> fx.History: ...

class _Adapt(TypedDict, total=False):
    tolerance: float | None
    method: Literal["h", "r"] | str
    surfaces: Surfaces | None
    threshold: float
    max_dofs: int
    max_passes: int
    recovery: Literal["auto", "curvature"] | str

class _AdaptRun(_Adapt, _Steps, total=False):
    duration: float
    windows: int
    time_tolerance: float | None

class _AdaptModes(_Adapt, _Band, total=False):
    count: int | None

class _AdaptStatic(_Adapt, _Static): ...

class _AdaptFlow(_AdaptStatic, total=False):
    iterations: int

@overload
def adapt(
    model: fx.Model, analysis: Callable[..., fx.History], **options: Unpack[_AdaptRun]
) -> fx.AdaptedHistory: ...
@overload
def adapt(
    model: fx.Model, analysis: Callable[..., fx.Modes], **options: Unpack[_AdaptModes]
) -> fx.Adaptation[fx.Modes]: ...
@overload
def adapt(
    model: fx.Solid, analysis: Callable[..., fx.Deformation] = ..., **options: Unpack[_AdaptStatic]
) -> fx.Adaptation[fx.Deformation]: ...
@overload
def adapt(
    model: fx.Conduction,
    analysis: Callable[..., fx.TemperatureField] = ...,
    **options: Unpack[_AdaptStatic],
) -> fx.Adaptation[fx.TemperatureField]: ...
@overload
def adapt(
    model: fx.PotentialFlow, analysis: Callable[..., fx.Flow] = ..., **options: Unpack[_AdaptFlow]
) -> fx.Adaptation[fx.Flow]: ...
@overload
def adapt(
    model: fx.Model, analysis: Callable[..., fx.Static] = ..., **options: Unpack[_AdaptStatic]
) -> fx.Adaptation[fx.Static]: ...
