"""The steps of a frequency sweep: its system, three ways to solve it, and its record."""
