"""Steps 3 to 6: from a grid to series, wherever its dates, names and values stand."""
