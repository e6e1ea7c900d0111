"""The parts of `Solid`: its cells' matrices, stresses, loads and modal properties."""
