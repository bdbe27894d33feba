"""From what the user has to a posterior."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from eitfx.forward.model import Model
from eitfx.forward.protocol import Measurements
from eitfx.inference.likelihood import compress
from eitfx.inference.mode import Mode, find_mode
from eitfx.inference.noise import Noise
from eitfx.inference.plausibility import plausible
from eitfx.inference.posterior import Posterior, Unknowns
from eitfx.priors.prior import Prior


@dataclass(frozen=True)
class Problem:
    posterior: Posterior
    mode: Mode
    data: Measurements
    signal: Any
    calibration: dict[str, Any]
    warnings: list[str]
    objection: str = ""


def formulate(
    model: Model, data: Measurements, reference: Measurements | None, prior: Prior, noise: Noise
) -> Problem:
    warnings: list[str] = []
    data = plausible(model, data, warnings)
    unknowns = Unknowns(prior, np.nan_to_num(prior._background, nan=1), model._impedances(None))
    likelihood = compress(data.protocol, data.voltages, noise._of(data.voltages))
    posterior = Posterior(model, unknowns, likelihood)
    return Problem(posterior, find_mode(posterior), data, data.voltages, {}, warnings)
