"""The arithmetic of intervals and paths, on plain arrays."""
