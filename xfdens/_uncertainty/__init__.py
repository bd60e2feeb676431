"""Intervals and paths, from a model's trial forecasts inside its training years."""
