"""Files as people save them, to a panel: bytes, grid, table region, columns, then the join."""
