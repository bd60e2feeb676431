"""The arithmetic of turning observations into densities, on plain arrays."""
