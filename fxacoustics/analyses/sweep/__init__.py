"""The steps of a frequency sweep: its equation, three ways to solve it, and its record."""
