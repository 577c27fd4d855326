"""What kind of returns the series are, which decides how they add up to wealth."""

from spillnet.kinds.portfolio.spec import PortfolioSpec
from spillnet.measures.wealth import MADE_BY, Compounding
from spillnet.panels.preparing.prepare import Prepared
from spillnet.panels.preparing.traits import like_percentages, present
from spillnet.specs import Notice, listed

PERCENT = 100.0


def mixed_warnings(spec: PortfolioSpec, data: Prepared) -> list[Notice]:
    transforms = dict.fromkeys(map(data.spec.transform_of, data.nodes))
    if spec.return_type or len({MADE_BY.get(transform) for transform in transforms}) == 1:
        return []
    message = (
        f"The series have different transforms, {listed(transforms)}. Unless those make returns of one type and "
        "unit, the weights add up unlike things. If they do, say so with analysis.return_type."
    )
    return [Notice(code="mixed_returns", message=message)]


def compounding_of(spec: PortfolioSpec, data: Prepared, rows: int) -> tuple[Compounding, list[Notice]]:
    """rows: the first ones, whose size is looked at where nothing tells the unit. So later rows cannot change it."""
    made = {MADE_BY.get(data.spec.transform_of(name)) for name in data.nodes}
    known = made.pop() if len(made) == 1 else None
    return_type = spec.return_type or known or "simple"
    unit = None
    if return_type == "changes":
        unit = 1.0
    elif spec.in_percent is not None:
        unit = PERCENT if spec.in_percent else 1.0
    elif known in ("log", "simple"):
        unit = abs(data.spec.scale)
    if unit and (spec.return_type or known):
        return Compounding(return_type, unit), []
    first = present(data.values[:rows, : data.n_nodes].ravel())
    unit = unit or (PERCENT if len(first) and like_percentages(first) else 1.0)
    affected = f"{'' if spec.trading_cost_bps is None else 'costs, '}cumulative returns, drawdown and turnover"
    message = (
        f"For {affected}, the series were taken for {return_type} returns in "
        f"{'percent' if unit == PERCENT else 'fractions'}. analysis.return_type and analysis.in_percent say otherwise."
    )
    return Compounding(return_type, unit), [Notice(code="return_type_assumed", message=message)]
