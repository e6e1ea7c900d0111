"""The liner or the shape of a duct that attenuates most."""
