"""Curves on any grid: declared, estimated from samples, and summarised."""
