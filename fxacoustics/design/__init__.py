"""How a change to a structure changes its modes and its coupling, and the best change."""
