"""Shapes, neighbours, and measures across areas."""
