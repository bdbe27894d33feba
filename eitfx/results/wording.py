"""Objects, the contest and lungs in words, for the terminal and the report alike."""

import math
from collections.abc import Mapping
from typing import Any

COLUMNS = ("", "kind", "probability", "centre", "size", "conductivity")
_NAMES = {"empty": "an empty body", "smooth": "a smooth field", "objects": "objects"}


def _interval(mean: float, lower: float, upper: float) -> str:
    """With as many digits as its width warrants."""
    digits = 1 - math.floor(math.log10(upper - lower or abs(mean) or 1))
    mean, lower, upper = (round(value, digits) + 0.0 for value in (mean, lower, upper))
    return f"{mean:g} [{lower:g}, {upper:g}]"


def object_rows(summary: Mapping[str, Any]) -> list[tuple[str, ...]]:
    """A row of `COLUMNS` for each object."""
    rows: list[tuple[str, ...]] = []
    for number, each in enumerate(summary.get("objects", []), 1):
        center = ", ".join(map(_interval, *each["center"].values()))
        conductivity = _interval(**(bounds := each["conductivity"]))
        if each["one_sided"]:
            word, end = ("over", "lower") if each["kind"] == "conductive" else ("under", "upper")
            conductivity = f"{word} {bounds[end]:.2g}"
        size, chance = _interval(**each["size"]), f"{each['probability']:.0%}"
        rows.append((str(number), each["kind"], chance, center, size, conductivity))
    return rows


def contest(summary: Mapping[str, Any]) -> str | None:
    """Which explanation has won, and by how much."""
    if not (result := summary.get("contest")):
        return None
    winner, *others = sorted(scores := result["log_evidence"], key=lambda name: -scores[name])
    margins = (f"{_NAMES[name]} by {scores[winner] - scores[name]:,.1f}" for name in others)
    return (
        f"{_NAMES[winner]}, which in log-evidence {'beat' if winner == 'objects' else 'beats'} "
        + " and ".join(margins)
    )


def lung_rows(summary: Mapping[str, Any]) -> list[tuple[str, str]]:
    return [
        (name.replace("_", " "), _interval(**values) + " a minute" * (name == "rate"))
        for name, values in (summary.get("lungs") or {}).items()
    ]
