"""The arithmetic of the shares of causes, on plain arrays."""
