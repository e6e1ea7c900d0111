"""The results of a duct with flow."""
