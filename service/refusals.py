"""Slowing a client that keeps sending bad keys. A good key is never held up, even from the same address."""

import asyncio
import time
from contextlib import suppress
from dataclasses import dataclass
from ipaddress import IPv6Address, IPv6Network

from spillnet.errors import Busy

# A client gets so many refusals at once, and then one in each pause.
BURST = 10
PAUSE_SECONDS = 1.0
LONGEST_WAIT_SECONDS = 5.0
MOST_CLIENTS = 10_000
# One machine commonly has a whole such network.
IPV6_PREFIX = 64


@dataclass
class _Client:
    clear_at: float = 0
    """When its refusals so far will be forgotten."""
    turned_away: int = 0


class Refusals:
    """Each API process keeps its own count."""

    def __init__(self) -> None:
        self._clients: dict[str, _Client] = {}

    async def wait(self, address: str) -> int:
        """Until the client's turn. Returns how many of its requests were turned away meanwhile, with a 429.

        address: or whatever else tells the client from others.
        """
        now = time.monotonic()
        network = _network_of(address)
        client = self._clients[network] = self._clients.pop(network, _Client())
        if len(self._clients) > MOST_CLIENTS:
            del self._clients[next(iter(self._clients))]
        clear_at = max(client.clear_at, now) + PAUSE_SECONDS
        seconds = clear_at - now - BURST * PAUSE_SECONDS
        if seconds > LONGEST_WAIT_SECONDS:
            client.turned_away += 1
            raise Busy("too_many_bad_keys", "This key is refused, as were many before it.")
        client.clear_at = clear_at
        await asyncio.sleep(max(0, seconds))
        turned_away, client.turned_away = client.turned_away, 0
        return turned_away


def _network_of(address: str) -> str:
    with suppress(ValueError):
        parsed = IPv6Address(address)
        return str(parsed.ipv4_mapped or IPv6Network((int(parsed), IPV6_PREFIX), strict=False))
    return address
