"""The arithmetic of the pooled model, on plain arrays."""
