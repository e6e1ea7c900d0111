"""Analyses say what to find, for any model to which they apply."""
