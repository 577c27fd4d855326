"""The fonts that a figure's text needs, among those of this machine."""

from functools import cache

from matplotlib import font_manager

from spillnet.specs import listed

MAIN = "DejaVu Sans"
# It comes with matplotlib, and draws any letter as a box that names its script.
BOXES = "Last Resort High-Efficiency"


def fonts_for(text: str) -> tuple[list[str], list[str]]:
    """The families to try in turn, and the warning about letters that none of them has."""
    lacking = _lacking(MAIN, {letter for letter in text if letter.isprintable()})
    families = [MAIN]
    for family in _upright_families() if lacking else ():
        if (left := _lacking(family, lacking)) != lacking:
            families.append(family)
            lacking = left
        if not lacking:
            break
    if not lacking:
        return families, []
    letters = listed(f"{letter} (U+{ord(letter):04X})" for letter in sorted(lacking))
    warning = (
        f"No installed font has {letters}. A PDF or a PNG shows a box for each, and an SVG leaves them to its viewer. "
        "Give display names, or install a font such as Noto Sans CJK and delete matplotlib's cache of fonts."
    )
    return [*families, BOXES], [warning]


@cache
def _upright_families() -> list[str]:
    """Those without serifs first. Matplotlib's fonts for formulas put other signs in the letters' places."""
    names = {
        font.name
        for font in font_manager.fontManager.ttflist
        if font.style == "normal" and font.weight in (400, "normal") and "mpl-data" not in font.fname
    }
    return sorted(names, key=lambda name: ("Sans" not in name, name))


def _lacking(family: str, letters: set[str]) -> set[str]:
    try:
        font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties(family=[family])))
    except (OSError, RuntimeError):  # It was removed, or cannot be read.
        return letters
    return {letter for letter in letters if not font.get_char_index(ord(letter))}
