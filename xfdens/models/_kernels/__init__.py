"""The arithmetic of the small models, on plain arrays."""
