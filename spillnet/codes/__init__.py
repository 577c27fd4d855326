"""One record for each code of an error or a warning. `GET /v1/codes` and docs/codes.md are made from them.

Shared codes are in `errors` and `warnings`, and a kind's own in its record's `codes`. `catalogue` has them all.
"""
