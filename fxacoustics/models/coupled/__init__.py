"""A structure and its cavities, and the interface between them."""
