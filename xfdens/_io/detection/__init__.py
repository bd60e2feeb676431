"""What a table's cells, columns, titles and names mean."""
