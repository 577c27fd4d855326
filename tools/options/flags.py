"""The flags of `spillnet run` that each set one option."""

import textwrap
from collections.abc import Sequence

from spillnet.markers import Flag, FromPanel, NamedValues
from spillnet.specs import listed
from tools.options.declarations import DeclarationError, Option, by_keyword, shared_marker, shared_options

OPENING = '''"""The flags of `spillnet run` that each set one option."""

from spillnet.cli.flags import OptionFlag
'''
WIDTH = 100


def flags_module(options: Sequence[Option]) -> str:
    lines = []
    shared = by_keyword(shared_options())
    for name, same in by_keyword(options).items():
        if flag := shared_marker([*shared.get(name, ()), *same], Flag):
            lines.append(f"OptionFlag({', '.join(_arguments(flag, same))}),")
    return "\n".join([OPENING, "FLAGS = [", *lines, "]"])


def _arguments(flag: Flag, same: Sequence[Option]) -> list[str]:
    option = same[0]
    if option.part == "reading":
        raise DeclarationError(f'The reading option "{option.name}" is given by --read, and takes no Flag.')
    choices = list(dict.fromkeys(choice for one in same for choice in one.choices))
    help = flag.help.replace("{choices}", listed(choices, len(choices), "or"))
    pieces = " ".join(map(repr, textwrap.wrap(help, WIDTH, drop_whitespace=False)))
    arguments = [repr(option.part), repr(option.name), repr(flag.name or option.name), pieces, _types(same)]
    if named := shared_marker(same, NamedValues):
        arguments.append(f"named_field={named.field!r}")
    elif option.is_list:
        names = next(filter(None, (item.marker(FromPanel) for item in option.items)), None)
        arguments.append(f"list_of={names.names if names else option.name!r}")
    if flag.repeats:
        arguments.append("repeats=True")
    return arguments


def _types(same: Sequence[Option]) -> str:
    """Of one value. A choice is text, and so is the name that stands for an object."""
    forms = [form for option in same for form in option.items]
    names = dict.fromkeys(
        form.annotation.__name__ if form.annotation in (int, float, bool) else "str" for form in forms
    )
    return f"[{', '.join(names)}]"
