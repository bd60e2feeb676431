"""The arithmetic of fertility and of projection, on plain arrays."""
