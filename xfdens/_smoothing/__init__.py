"""From counts, holes and noise to clean densities."""
