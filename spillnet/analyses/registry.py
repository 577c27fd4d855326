"""The analysis kinds. A new kind is its module, and its entry here."""

from typing import Annotated, Any

from pydantic import Field

from spillnet.analyses.connectedness import Connectedness, ConnectednessSpec
from spillnet.analyses.seam import Analysis, AnalysisSpec

AnySpec = Annotated[ConnectednessSpec, Field(discriminator="kind")]

KINDS: dict[type[AnalysisSpec], type[Analysis[Any]]] = {
    ConnectednessSpec: Connectedness,
}
