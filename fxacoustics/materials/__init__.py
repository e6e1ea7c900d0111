"""Materials: frozen, validated values in SI units."""
