"""What a sample says of the unknowns beside the image."""

from typing import Any

import numpy as np

from eitfx.base.arrays import Floats, tails
from eitfx.calibration.problem import Problem
from eitfx.results.quantiles import level_factors, weighted_quantiles
from eitfx.sampling.sample import Sample


def nuisances(problem: Problem, sample: Sample, level: float) -> dict[str, Any]:
    """The background and contact impedances with their intervals, where they were unknowns."""
    unknowns, y, weights = problem.posterior.unknowns, sample.draws, sample.weights

    def described(draws: Floats) -> dict[str, Floats]:
        lower, upper = weighted_quantiles(draws, weights, tails(level))
        mean = weights @ draws
        std = np.sqrt(weights @ (draws - mean) ** 2)
        return {"mean": mean, "std": std, "lower": lower, "upper": upper}

    found: dict[str, Any] = {}
    if unknowns.scaled is not None:
        batches = np.array_split(y, len(y) // 64 + 1)
        draws = np.vstack([unknowns.level(batch) for batch in batches])
        draws *= level_factors(len(y), problem.calibration.level_error)
        found["background"] = {key: value.item() for key, value in described(draws).items()}
    if unknowns.contacts:
        found["contact_impedance"] = {
            key: value.tolist() for key, value in described(unknowns.impedances(y)).items()
        }
    return found
