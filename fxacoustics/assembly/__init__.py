"""From forms to matrices: C generation, the compile cache and the scatter."""
