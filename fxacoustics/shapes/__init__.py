"""Parametric meshes. Lengths are in metres, and each function returns a `Domain`."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
