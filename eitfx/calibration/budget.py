"""The sizes that the sources of error turned out to have."""

from dataclasses import dataclass, replace
from typing import Any

from eitfx.calibration.sources.source import Source
from eitfx.calibration.sources.white import ABSOLUTE

_UNEXPLAINED = (
    "Every model is given an error of 1 or 2% of the signal, and a better instrument will not "
    "lower that. If the fit needs more, check the geometry and the prior."
)


@dataclass(frozen=True)
class Entry:
    """A line of the error budget, as the summary has it."""

    source: str
    size: float | None
    share: float
    advice: str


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
        unexplained_share: The share of that, and of the least error that any model is given.
        noise_share: The share that is left to the instrument.
    """

    items: tuple[Item, ...]
    excess: float
    unexplained_share: float
    noise_share: float

    def beside(self, new: Item) -> "ModelBudget":
        """With one more item, which takes its share from all the others alike."""
        rest = 1 - new.share
        items = (*(replace(item, share=rest * item.share) for item in self.items), new)
        return ModelBudget(
            items, self.excess, rest * self.unexplained_share, rest * self.noise_share
        )


def error_budget(noise: NoiseBudget | None, model: ModelBudget | None) -> list[Entry]:
    """What limits the result, the largest share of all error first."""
    noise_share = model.noise_share if model else 1.0
    entries = [
        Entry(item.source.name, item.size, float(item.share * scale), item.source.advice)
        for budget, scale in ((noise, noise_share), (model, 1.0))
        for item in (budget.items if budget else ())
    ]
    if rest := noise_share * (1 - sum(item.share for item in noise.items) if noise else 1):
        entries.append(
            Entry("least noise" if noise else "stated noise", None, float(rest), ABSOLUTE.advice)
        )
    if model:
        entries.append(Entry("unexplained", model.excess, model.unexplained_share, _UNEXPLAINED))
    return sorted(entries, key=lambda entry: -entry.share)
