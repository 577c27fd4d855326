"""Steps 1 and 2: from a file's bytes to grids of cells."""
