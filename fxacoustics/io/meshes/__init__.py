"""Readers of mesh and CAD files. Each gives a `RawMesh`, which becomes a `Grid`."""
