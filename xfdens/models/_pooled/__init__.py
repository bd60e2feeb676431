"""The pooled model."""
