"""Citations in a text, and their entries. The works are those of `assets/references.bib`."""

import re
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

from spillnet.reports.latex import escaped

# No name and no option holds a null character, so users' text cannot pass for a citation.
_MARK = re.compile("\0([pt])([a-z0-9,]+)\0")
_FIELD = re.compile(r"^  (\w+) = \{(.*)\},?$", re.MULTILINE)


def cite(*keys: str) -> str:
    """It will read "(Holm, 1979)"."""
    return f"\0p{','.join(keys)}\0"


def authors(key: str) -> str:
    """It will read "Holm (1979)"."""
    return f"\0t{key}\0"


@dataclass(frozen=True)
class Work:
    entry: str
    """In BibTeX."""

    def __getitem__(self, field: str) -> str:
        value: str = dict(_FIELD.findall(self.entry)).get(field, "")
        return re.sub(r"[{}\\]", "", value).replace("$R^2$", "R²").replace("--", "\N{EN DASH}")

    @property
    def surnames(self) -> str:
        names = [name.partition(",")[0] for name in self["author"].split(" and ")]
        return " and ".join(names) if len(names) < 3 else f"{names[0]} et al."

    @property
    def reference(self) -> str:
        *first, last = self["author"].split(" and ")
        names = f"{', '.join(first)} and {last}" if first else last
        if self["journal"]:
            places = [f"{self['journal']} {self['volume']}".strip() + (self["number"] and f"({self['number']})")]
        else:
            places = [
                self["booktitle"],
                self["institution"],
                f"{self['type']} {self['number']}".strip(),
                self["publisher"],
            ]
        return f"{names} ({self['year']}). {self['title']}. {', '.join(filter(None, [*places, self['pages']]))}."


@cache
def works() -> dict[str, Work]:
    entries = (files("spillnet.reports") / "assets" / "references.bib").read_text("utf-8").strip().split("\n\n")
    return {entry.partition("{")[2].partition(",")[0]: Work(entry) for entry in entries}


def cited_in(text: str) -> list[Work]:
    return [works()[key] for key in sorted({key for _, keys in _MARK.findall(text) for key in keys.split(",")})]


def as_plain(text: str) -> str:
    def spelled(mark: re.Match[str]) -> str:
        cited = [works()[key] for key in mark[2].split(",")]
        if mark[1] == "t":
            return f"{cited[0].surnames} ({cited[0]['year']})"
        return f"({'; '.join(', '.join([work.surnames, work['year']]) for work in cited)})"

    return _MARK.sub(spelled, text)


def as_latex(text: str) -> str:
    return _MARK.sub(r"\\cite\1{\2}", escaped(text))
