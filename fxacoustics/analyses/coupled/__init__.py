"""The analyses of a structure and its cavities together."""
