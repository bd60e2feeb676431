"""Each format gives sheets of cells, or labelled arrays, and says nothing of what they mean."""
