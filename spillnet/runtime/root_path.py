"""The path under which a proxy serves the API."""

import re

# These need no escaping in a URL, a header or HTML.
_SEGMENT = re.compile(r"[A-Za-z0-9._~-]+")


def tidy_root_path(text: str) -> str:
    """With a slash before it and none after, or empty."""
    path = text.strip("/")
    if not path:
        return ""
    if not all(_SEGMENT.fullmatch(segment) and segment.strip(".") for segment in path.split("/")):
        raise ValueError("the root path must look like /tools/spillnet, in letters, digits and . _ ~ -")
    return f"/{path}"
