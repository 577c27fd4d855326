"""The analysis kinds. A new kind is its module, and its entry here."""

from typing import Annotated, Any

from pydantic import Field

from spillnet.analyses.bootstrap import Bootstrap, BootstrapSpec
from spillnet.analyses.connectedness.analysis import Connectedness, ConnectednessSpec
from spillnet.analyses.density.analysis import Density
from spillnet.analyses.density.spec import DensitySpec
from spillnet.analyses.describe import Describe, DescribeSpec
from spillnet.analyses.granger import Granger, GrangerSpec
from spillnet.analyses.orderings import Orderings, OrderingsSpec
from spillnet.analyses.qvar.analysis import BayesianQvar
from spillnet.analyses.qvar.spec import QvarSpec
from spillnet.analyses.seam import Analysis, AnalysisSpec
from spillnet.analyses.tvp.analysis import BayesianTvp
from spillnet.analyses.tvp.spec import TvpSpec

AnySpec = Annotated[
    ConnectednessSpec | DescribeSpec | BootstrapSpec | OrderingsSpec | QvarSpec | DensitySpec | TvpSpec | GrangerSpec,
    Field(discriminator="kind"),
]

KINDS: dict[type[AnalysisSpec], type[Analysis[Any]]] = {
    ConnectednessSpec: Connectedness,
    DescribeSpec: Describe,
    BootstrapSpec: Bootstrap,
    OrderingsSpec: Orderings,
    QvarSpec: BayesianQvar,
    DensitySpec: Density,
    TvpSpec: BayesianTvp,
    GrangerSpec: Granger,
}
