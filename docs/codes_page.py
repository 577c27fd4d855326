"""Writes codes.md from the codes' records. `make generate` runs it."""

from itertools import groupby
from pathlib import Path

import spillnet.kinds.registry  # noqa: F401  It declares each kind's own codes.
from spillnet.codes.catalogue import all_records
from spillnet.codes.records import CodeRecord, WarningCode

PATH = Path(__file__).with_name("codes.md")
OPENING = """\
<!-- Made by `make generate` from spillnet/codes/ and the kinds' codes.py. -->
# Error and warning codes

A refusal, a failed job's `error` and a warning each have a `code` and a message. Branch on the code, which is stable.
The message gives the particulars and the way out, and its wording may change. Later versions may add codes.

`GET /v1/codes` serves this list. In Python, an error is a `SpillnetError` with the same `code`. The
[API guide](api.md#errors-and-warnings) has the HTTP statuses.
"""
HEADINGS = {
    "error": "## Errors\n",
    "warning": """\
## Warnings

A warning's `severity` is `grave` if it puts the findings in doubt, and its `reason` then says why. Any other is `mild`:
it tells how the data was read, or limits a finding without undoing it. Shares such as "a quarter" mean that or more.
""",
}


def page() -> str:
    blocks = [OPENING]
    for type, of_type in groupby(all_records(), lambda record: record.type):
        blocks.append(HEADINGS[type])
        for topic, records in groupby(of_type, lambda record: record.topic):
            blocks.append(f"### {topic}\n\n| Code | Meaning |\n|---|---|\n{''.join(map(_row, records))}")
    return "\n".join(blocks)


def _row(record: CodeRecord) -> str:
    sentences = [record.meaning, record.advice]
    if isinstance(record, WarningCode) and record.reason:
        sentences.append(f"**Grave** {record.grave_when}." if record.grave_when else "**Grave.**")
    return f"| `{record.code}` | {' '.join(filter(None, sentences))} |\n"


if __name__ == "__main__":
    PATH.write_text(page())
