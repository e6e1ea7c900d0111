"""Read solver decks as models, with their materials, sections, supports and element types."""
