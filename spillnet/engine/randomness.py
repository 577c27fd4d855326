"""Seeds, and random streams keyed by what they serve: never by chunk or worker."""

import hashlib
import json
import secrets
from typing import Annotated, Self

import numpy as np
from pydantic import Field

from spillnet.engine.protocol import AnalysisSpec
from spillnet.markers import Flag, Label

Level = Annotated[float, Field(gt=0, lt=1)]
Seed = Annotated[int, Field(strict=True, ge=0, lt=2**63)]


class SeededSpec(AnalysisSpec):
    seed: Annotated[Seed | None, Label("Random seed"), Flag("To repeat a kind's random draws.")] = None
    """When absent, one is drawn and recorded in the resolved request."""

    def resolved(self) -> Self:
        seed = secrets.randbelow(2**31) if self.seed is None else self.seed
        return super().resolved().model_copy(update={"seed": seed})

    def stream(self, *purpose: object) -> np.random.Generator:
        key = json.dumps([self.seed, *map(str, purpose)]).encode()
        return np.random.Generator(np.random.PCG64(int.from_bytes(hashlib.sha256(key).digest())))
