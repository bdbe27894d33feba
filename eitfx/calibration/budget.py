"""The sizes that the sources of error turned out to have."""

from dataclasses import dataclass
from typing import Any

from eitfx.calibration.sources.source import Source


@dataclass(frozen=True)
class Item:
    """A source, its size, and its share of the variance of the errors that it is listed with."""

    source: Source[Any]
    size: float
    share: float


@dataclass(frozen=True)
class NoiseBudget:
    """The instrument's errors, and the standard deviation of their independent part."""

    items: tuple[Item, ...]
    std: float


@dataclass(frozen=True)
class ModelBudget:
    """The model's errors. Their shares are of all error, in the directions that a body affects.

    Attributes:
        excess: The white noise, in volts, that has to be added for what no source explains.
        noise_share: The share that is left to the instrument.
    """

    items: tuple[Item, ...]
    excess: float
    noise_share: float


def dominant(noise: NoiseBudget | None, model: ModelBudget | None) -> Source[Any] | None:
    """The source that makes up more than half of all error, if one does."""
    if model is None:
        return None
    shares = {item.source: item.share for item in model.items}
    if noise is not None:
        shares |= {item.source: item.share * model.noise_share for item in noise.items}
    return next((source for source, share in shares.items() if share > 0.5), None)
