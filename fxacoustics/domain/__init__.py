"""Meshes with named regions, and the spaces and fields on them."""
