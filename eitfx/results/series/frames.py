"""From what is believed of some frames to their images and their rows of the table."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eitfx.base.arrays import Floats
from eitfx.tracking.exact import Compared, approximation
from eitfx.tracking.rig import Rig
from eitfx.tracking.smoothing import Belief


@dataclass(frozen=True)
class Images:
    """The ``means`` and ``stds`` of the cells and then the curves, a row a frame; the likely
    ``error`` of those means in standard deviations, and the ``widening`` that is in these."""

    means: Floats
    stds: Floats
    error: Floats
    widening: Floats


def images(rig: Rig, compared: Sequence[Compared], records: np.ndarray, belief: Belief) -> Images:
    tracker, (error, widening) = rig.tracker, approximation(compared, records)
    means = tracker.means(belief.mean)
    stds = tracker.stds(belief.variance, tracker.widths(means, belief.strength), records["gone"])
    stds *= widening.astype(stds.dtype)[:, None]
    return Images(means, stds, error, widening)


def faults_in(rig: Rig, record: np.void) -> list[str]:
    return [rig.bench.watch.faults[k][2] for k in np.flatnonzero(record["faults"])]


def columns(
    rig: Rig, span: slice, records: np.ndarray, found: Images, curves: Sequence[str]
) -> dict[str, np.ndarray]:
    """Those of ``frames.csv`` that are numbers."""
    domain, cells = rig.inputs.model.domain, rig.tracker.cells
    table = {"frame": rig.inputs.at[span] + 1, "time": rig.inputs.times[span]}
    table |= {"state": records["state"], "left_out": records["gone"].sum(axis=1)}
    for k, name in enumerate(curves, cells):
        table |= {name: found.means[:, k], f"{name}_std": found.stds[:, k]}
    at = np.arange(len(records)), abs(found.means[:, :cells]).argmax(axis=1)
    table |= {"peak": found.means[at], "peak_std": found.stds[at]}
    table |= dict(zip(("peak_x", "peak_y", "peak_z"), domain.midpoints[at[1]].T, strict=False))
    return table | {
        "correction": records["correction"],
        "error": found.error,
        "widening": found.widening,
    }
