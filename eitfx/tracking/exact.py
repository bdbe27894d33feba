"""Some frames' full posteriors, and from them how good every frame's approximation is."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from mpi4py import MPI

import numpy as np

from eitfx.base.arrays import Floats, Ints, systematic
from eitfx.base.errors import SolverError
from eitfx.base.parallel import log, silently
from eitfx.calibration.contest import Outcome
from eitfx.calibration.fit import measure_fit
from eitfx.calibration.problem import Problem
from eitfx.calibration.tuning import Parts, Tuned
from eitfx.measurements.noise import restricted
from eitfx.measurements.protocol import grounded
from eitfx.posterior.likelihood import compress
from eitfx.posterior.mode import find_mode
from eitfx.posterior.posterior import Posterior
from eitfx.priors.basis import LogLinear
from eitfx.sampling.plan import Plan, make_plan
from eitfx.sampling.sample import Sample, draw_sample
from eitfx.sampling.settings import Sampling
from eitfx.tracking.rig import Rig
from eitfx.tracking.watch import DROPPED

_DRAWS, _APART = 256, 8  # that are compared; and the least distance between the frames
_Z = 1.96


@dataclass(frozen=True)
class Compared:
    """A ``frame`` by itself, against a ``sample`` of the posterior of its ``problem``.

    Attributes:
        difficulty: Its correction for nonlinearity, in standard deviations.
        error: The R.M.S. of its mean's, likewise.
        held: The share of the posterior that its 95% intervals hold.
        widening: The factor on them with which that is 95%, unless it is below 1.
    """

    frame: int
    difficulty: float
    error: float
    held: float
    widening: float
    problem: Problem
    plan: Plan
    sample: Sample


def hardest(parts: Iterable[np.ndarray]) -> Ints:
    """Of the frames in some batches of records: the two hardest that are not neighbours, and a
    middling one."""
    difficulties = np.hstack(
        [np.where(r["state"] < DROPPED, r["correction"], np.nan) for r in parts]
    )
    order = (-difficulties).argsort()[: np.isfinite(difficulties).sum()]
    second = order[abs(order - order[0]) >= _APART][:1]
    return np.unique([order[0], *second, order[len(order) // 2]])


def compare(rig: Rig, frame: int, sampling: Sampling, comm: MPI.Intracomm) -> Compared:
    log.info("Checking frame %s against its full posterior.", f"{rig.inputs.at[frame] + 1:,}")
    tracker, record = rig.tracker, rig.take_at(at := np.array([frame]))
    strength = tracker.strengths(z := record["signals"] @ tracker.reader.T)
    mean = tracker.means(s := (shrink := tracker.shrinkage(strength)) * z)
    width = tracker.widths(mean, strength)
    std = tracker.stds(shrink, width, record["gone"]) * np.hypot(1, record["left"])

    kept, start = np.flatnonzero(~record["gone"][0]), tracker.gain @ s[0] / width
    try:
        problem = _problem(
            rig, rig.bench.gauge(rig.inputs.rows(at))[0], kept, float(width[0]), start
        )
        with silently():
            plan = make_plan(problem, sampling, comm)
            sample = draw_sample(plan, {}, None)
    except SolverError:
        raise SolverError(
            f"frame {rig.inputs.at[frame] + 1} has no posterior that can be sampled; if it is "
            "damaged, leave it out with [data] frames"
        ) from None

    volumes = rig.inputs.model.domain.volumes
    cells = systematic(volumes / volumes.sum(), 2048)
    draws = sample.draws[systematic(sample.weights, _DRAWS)] @ (width * tracker.basis[cells]).T
    scores = (draws - mean[:, cells]) / std[:, cells]
    return Compared(
        frame,
        float(record["correction"][0]),
        float(np.sqrt(np.mean(scores.mean(axis=0) ** 2))),
        float(np.mean(abs(scores) < _Z)),
        max(float(np.quantile(abs(scores), 0.95)) / _Z, 1.0),
        problem,
        plan,
        sample,
    )


def _problem(rig: Rig, signal: Floats, kept: Ints, width: float, start: Floats) -> Problem:
    """With the prior and the errors that the tracker has for a frame of this ``width``."""
    linear, tracker, jitter = rig.bench.linear, rig.tracker, rig.bench.jitter
    c, basis = linear.calibration.subset(kept), width * tracker.basis[: tracker.cells]
    prior = replace(c.unknowns.prior, contrast=LogLinear(basis), terms=basis.shape[1])
    signal = grounded(c.data.protocol, signal[kept])
    data = replace(c.data, voltages=linear.before[kept] + signal)
    c = replace(c, data=data, signal=signal, unknowns=replace(c.unknowns, prior=prior, scaled=None))

    noise = (1 + 1 / rig.repeats) * jitter.covariance
    instrument, likelihood = (
        compress(data.protocol, data.voltages, restricted(covariance, kept))
        for covariance in (noise, noise + width**2 * tracker.sizes.errors)
    )
    posterior = Posterior(c.correction.model, c.unknowns, likelihood)
    mode, shift = find_mode(posterior, start), 0 * c.correction.known
    points = c.correction.start.points
    tuned = Tuned(posterior, mode, tracker.sizes.budget, points, shift, Parts(likelihood))
    outcome = Outcome(tuned, tuned.evidence)
    return Problem(c, jitter.budget, measure_fit(tuned, c, instrument), outcome)


def approximation(compared: Sequence[Compared], records: np.ndarray) -> tuple[Floats, Floats]:
    """For each frame: the likely error of its mean in standard deviations, and the factor on those.

    They are the worst of the checked frames that are no harder, interpolated by difficulty.
    """
    rows = sorted((each.difficulty, each.error, each.widening - 1) for each in compared)
    known, *values = np.maximum.accumulate([(0, 0, 0), *rows]).T
    beyond = (records["correction"] / max(known[-1], 1)).clip(1)
    error, excess = (np.interp(records["correction"], known, v) * beyond for v in values)
    return np.hypot(error, records["left"]), (1 + excess) * np.hypot(1, records["left"])
