"""Models say what a problem is: a space, and operators built from forms."""
