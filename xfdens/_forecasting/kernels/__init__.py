"""The arithmetic of excluded years and shocks, on plain arrays."""
