"""The models that are fitted to counts: one family, and a short file for each member."""
