"""Free the models that a loop has left behind.

A model and its terms refer to each other, so only the garbage collector frees its matrices and
its mesh's communicators. That collector counts objects and not bytes, and so waits far too long.
"""

import gc

# A collection takes a small part of the time that solving this much does.
_MODELS, _UNKNOWNS = 32, 100_000

_models = _unknowns = 0


def make_room(unknowns: int) -> None:
    """Count a new model, and first collect the garbage if the earlier ones amount to much."""
    global _models, _unknowns
    if _models >= _MODELS or _unknowns >= _UNKNOWNS:
        gc.collect()
        _models = _unknowns = 0
    _models, _unknowns = _models + 1, _unknowns + unknowns
