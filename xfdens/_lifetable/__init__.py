"""The numbers that people report, from densities of the age at death."""
