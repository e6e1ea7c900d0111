"""Error indicators, and meshes that adapt to them."""
