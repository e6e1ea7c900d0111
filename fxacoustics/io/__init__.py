"""Readers and writers of files. They take and return plain arrays, domains and models."""
