"""Writes out what the specs declare, for the code that must not load them: the client, the commands and the workbench.

`make generate` runs it. `spillnet/markers.py` says what a spec can declare.
"""
