"""Solver decks as solids: their materials, sections, supports and element types."""
