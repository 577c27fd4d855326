"""The models that a request can name."""

from typing import Annotated

from pydantic import Field

from spillnet.specs import ShortForm
from spillnet.toolkit.estimators.dcc import DccModel
from spillnet.toolkit.estimators.elastic_net import ElasticNetModel
from spillnet.toolkit.estimators.kalman import KalmanModel
from spillnet.toolkit.estimators.least_squares import OlsModel
from spillnet.toolkit.estimators.quantile import QuantileModel
from spillnet.toolkit.estimators.tvp_var import TvpVarModel

AnyModel = Annotated[
    OlsModel | QuantileModel | ElasticNetModel | KalmanModel | TvpVarModel | DccModel,
    Field(discriminator="type"),
    ShortForm("Model name"),
]


def least_squares() -> OlsModel:
    return OlsModel(type="ols")
