"""The methods paragraph of kind `granger`."""

from collections.abc import Iterator

from spillnet.reports.citations import authors, cite
from spillnet.toolkit.report_sections.methods import models
from spillnet.toolkit.report_sections.methods.run import Run, percent


def sentences(run: Run) -> Iterator[str]:
    asked = run.analysis
    level = percent(asked["significance"])
    rules = {
        "paper": f"its slope is significant at {level}",
        "band": f"its slope is significant at {level}, with errors that allow for clustered volatility",
        "false_discovery": (
            f"its slope passes at a false discovery rate of {level} {cite('benjamini1995')}, with errors that allow "
            "for clustered volatility"
        ),
    }
    lags = "the pair's previous values" if asked["mode"] == "pairwise" else "the previous values of all series"
    yield (
        f"As in {authors('geraci2016')}, each series is regressed by least squares on "
        f"{lags}{models.windows_in_words(run)}. A link is drawn where {rules[asked['link_rule'] or 'paper']}."
    )
