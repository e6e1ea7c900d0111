"""File formats. They take and give plain arrays and domains."""
