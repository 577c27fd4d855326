"""Why an index moved from one window to another."""
