"""From a Python caller's arguments to a request, for `spillnet.analyze` and the client alike."""
