"""Reference cells, custom Basix elements and their quadrature rules."""
