"""Changes to a mesh: split cells, moved nodes, and the regions and shape that they keep."""
