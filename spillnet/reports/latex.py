"""Text that stays text in LaTeX."""

import re

# Under LaTeX's default font encoding, <, >, | and " print as other signs.
_ESCAPES = str.maketrans(
    {
        **{sign: f"\\{sign}" for sign in "&%$#_{}"},
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "\\": r"\textbackslash{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        '"': "''",
        "\N{MINUS SIGN}": "$-$",
        "Δ": r"$\Delta$",
        "²": "$^2$",
    }
)
_OPENING_QUOTE = re.compile(r'(?<![^\s(])"(?=\S)')


def escaped(text: str) -> str:
    return _OPENING_QUOTE.sub("``", text).translate(_ESCAPES)
