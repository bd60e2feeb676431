"""The arithmetic of places, on plain arrays."""
