"""The physics, in UFL alone. Each function returns a form, and shows its equation."""
