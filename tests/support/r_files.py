"""R's serialization, as "R Internals" describes it. The rdata library cannot write time series."""

import struct

import numpy as np

NULL = struct.pack(">i", 254)
HAS_ATTRIBUTES = 1 << 9
HAS_TAG = 1 << 10
UTF8 = 8 << 12
MISSING_INTEGER = -(2**31)


def integers(*numbers):
    return struct.pack(f">{len(numbers)}i", *numbers)


def characters(text):
    return integers(9, -1) if text is None else integers(9 | UTF8, len(text.encode())) + text.encode()


def symbol(name):
    return integers(1) + characters(name)


def pairs(members):
    return b"".join(integers(2 | HAS_TAG) + symbol(name) + member for name, member in members.items()) + NULL


def r(values, **attributes):
    """A vector, or a list if the values are objects already. `kind` is the class."""
    values = values.tolist() if isinstance(values, np.ndarray) else values
    values = values if isinstance(values, list) else [values]
    if isinstance(values[0], bytes):
        code, body = 19, b"".join(values)
    elif isinstance(values[0], str):
        code, body = 16, b"".join(map(characters, values))
    elif isinstance(values[0], int):
        code, body = 13, integers(*values)
    else:
        code, body = 14, struct.pack(f">{len(values)}d", *values)
    if not attributes:
        return integers(code, len(values)) + body
    stored = {
        "class" if name == "kind" else name: value if isinstance(value, bytes) else r(value)
        for name, value in attributes.items()
    }
    return integers(code | HAS_ATTRIBUTES, len(values)) + body + pairs(stored)


def sequence(length, start=1.0, step=1.0):
    description = integers(2) + symbol("compact_intseq") + NULL
    return integers(238) + description + r([float(length), start, step]) + NULL


def rds(value):
    return b"X\n" + integers(2, 0x40000, 0x20300) + value


def workspace(**objects):
    return b"RDX2\n" + rds(pairs(objects))


def frame(rows=None, kind="data.frame", **columns):
    row_names = {"row.names": rows or [MISSING_INTEGER, -3]}
    return r(list(columns.values()), names=list(columns), kind=kind, **row_names)
