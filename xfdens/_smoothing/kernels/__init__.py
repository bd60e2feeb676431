"""The arithmetic of smoothing, on plain arrays."""
