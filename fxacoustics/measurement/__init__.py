"""Modal testing: FRFs from records, modes from FRFs, and their agreement with a model."""
