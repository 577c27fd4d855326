"""What grave warnings do to a report's findings."""

from spillnet.reports.source import Source
from spillnet.specs import Notice, listed

# The findings themselves open with these.
SAID_BY_FINDINGS = {"links_like_noise"}


def grave_warnings(source: Source) -> list[Notice]:
    return [warning for warning in source.result.warnings if warning.is_grave]


def tempered(sentences: list[str], grave: list[Notice]) -> list[str]:
    """The findings, after a sentence that says why not to trust them."""
    reasons = dict.fromkeys(one.reason for one in grave if one.reason and one.code not in SAID_BY_FINDINGS)
    if not reasons or not sentences:
        return sentences
    first, *rest = sentences
    return [f"These findings are in doubt, since {listed(reasons)}.", f"Taken at face value: {first}", *rest]
