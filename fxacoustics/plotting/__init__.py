"""Figures. They take plain arrays and domains."""
