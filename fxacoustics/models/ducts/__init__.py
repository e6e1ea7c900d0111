"""The lined duct with mean flow, and what it is built from."""
