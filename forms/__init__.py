"""The physics, in UFL alone. Each file of this folder loads on first use, a new one too."""

import pkgutil

import lazy_loader

_FILES = [module.name for module in pkgutil.iter_modules(__path__)]

__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, _FILES)
