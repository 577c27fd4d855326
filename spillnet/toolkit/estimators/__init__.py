"""The models that any kind can fit to its windows."""
