"""From the cells of a folder's tables to a case."""
