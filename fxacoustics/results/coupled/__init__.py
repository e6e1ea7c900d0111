"""The results of a structure and its cavities together."""
