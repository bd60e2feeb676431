"""The arithmetic of densities on any grid, on plain arrays."""
