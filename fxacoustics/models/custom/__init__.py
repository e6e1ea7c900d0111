"""Users' own forms: their checks, their model, and their C."""
