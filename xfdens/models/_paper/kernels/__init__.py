"""The arithmetic of the paper's steps, on plain arrays."""
