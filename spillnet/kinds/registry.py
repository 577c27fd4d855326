"""The analysis kinds. A new kind is its module, and its entry here."""

from typing import Annotated, Any

from pydantic import Field

from spillnet.engine.seam import Analysis, AnalysisSpec
from spillnet.kinds.bayesian_qvar.analysis import BayesianQvar
from spillnet.kinds.bayesian_qvar.report import build_report as bayesian_qvar_report
from spillnet.kinds.bayesian_qvar.spec import QvarSpec
from spillnet.kinds.bayesian_tvp.analysis import BayesianTvp
from spillnet.kinds.bayesian_tvp.spec import TvpSpec
from spillnet.kinds.bootstrap.analysis import Bootstrap, BootstrapSpec
from spillnet.kinds.bootstrap.report import build_report as bootstrap_report
from spillnet.kinds.connectedness.analysis import Connectedness, ConnectednessSpec
from spillnet.kinds.density.analysis import Density
from spillnet.kinds.density.report import build_report as density_report
from spillnet.kinds.density.spec import DensitySpec
from spillnet.kinds.describe.analysis import Describe, DescribeSpec
from spillnet.kinds.describe.report import build_report as describe_report
from spillnet.kinds.granger.analysis import Granger, GrangerSpec
from spillnet.kinds.orderings.analysis import Orderings, OrderingsSpec
from spillnet.kinds.orderings.report import build_report as orderings_report
from spillnet.toolkit.reporting.links import link_report
from spillnet.toolkit.reporting.networks import network_report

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

BUILDERS = {
    "connectedness": network_report,
    "density": density_report,
    "bootstrap": bootstrap_report,
    "orderings": orderings_report,
    "describe": describe_report,
    "bayesian_qvar": bayesian_qvar_report,
    "bayesian_tvp": link_report,
    "granger": link_report,
}
