"""The `spillnet` command."""
