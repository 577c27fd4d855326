"""The analysis kinds. A new kind is its module, and its entry here."""

from typing import Annotated, Any

from pydantic import Field

from spillnet.analyses.connectedness import Connectedness, ConnectednessSpec
from spillnet.analyses.describe import Describe, DescribeSpec
from spillnet.analyses.seam import Analysis, AnalysisSpec

AnySpec = Annotated[ConnectednessSpec | DescribeSpec, Field(discriminator="kind")]

KINDS: dict[type[AnalysisSpec], type[Analysis[Any]]] = {
    ConnectednessSpec: Connectedness,
    DescribeSpec: Describe,
}
