"""Boundary conditions and loads: frozen, validated values in SI units."""
