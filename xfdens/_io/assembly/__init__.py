"""From tables to a panel: sort the cells, choose among twins, and line them up."""
