"""A client of the HTTP API. Importing it loads neither numba nor the server."""

from spillnet.client.client import Client
from spillnet.client.transport import ApiError

__all__ = ["ApiError", "Client"]
