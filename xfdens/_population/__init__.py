"""Fertility rates, migration, and the projection of populations."""
