"""The analyses of a duct with flow."""
