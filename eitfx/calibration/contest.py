"""An empty body, a smooth field and objects compete by their evidence."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from mpi4py import MPI

import numpy as np
from scipy.special import logsumexp

from eitfx.calibration.explaining import Explained, Tuner, explain
from eitfx.calibration.sources.fine_structure import FINE_STRUCTURE
from eitfx.calibration.sources.source import Body, Source
from eitfx.calibration.tuning import Tuned
from eitfx.posterior.evidence import Covariance, Inverse, maximise_evidence
from eitfx.posterior.explanation import Explanation
from eitfx.posterior.mode import laplace_evidence
from eitfx.posterior.posterior import Posterior

EMPTY, SMOOTH, OBJECTS = "empty", "smooth", "objects"
_CLOSE = 2.0  # in log-evidence: objects that lose to bumps by less are averaged with them


@dataclass(frozen=True)
class Outcome:
    """What is to be sampled, with its own log-evidence by Laplace's approximation.

    Attributes:
        objects: The explanations, if it is made of objects.
        rivals: The log-evidence of each competitor, if there was a contest.
    """

    tuned: Tuned
    own_evidence: float
    objects: Explained | None = None
    rivals: Mapping[str, float] | None = None

    @property
    def evidence(self) -> float:
        """The logarithm by which it compares with another outcome for the same prior."""
        return max(self.rivals.values()) if self.rivals else self.own_evidence

    @property
    def winner(self) -> str | None:
        return max(self.rivals, key=self.rivals.__getitem__) if self.rivals else None


def settle(
    raw: Posterior, tuner: Tuner, edges: Source[Body] | None, comm: MPI.Intracomm
) -> Outcome:
    """An empty body that wins is sampled with the smooth prior, whose intervals then say what
    could be hidden in it. Bumps count as smooth."""
    prior = raw.unknowns.prior
    if prior.scene:
        return _of_objects(explain(raw, prior.scene, tuner, edges, comm))
    *_, smooth = tuner(raw, None, None)
    evidence = laplace_evidence(smooth.posterior, smooth.mode)
    if prior.competitor is None:
        return Outcome(smooth, evidence)

    found = explain(raw, prior.competitor, tuner, edges, comm)
    each: dict[str, list[float]] = {EMPTY: [_empty(smooth)], SMOOTH: [evidence], OBJECTS: []}
    for e in found.explanations:
        if len(cast := prior.competitor.cast(e.mode.point)):
            each[SMOOTH if cast.soft else OBJECTS].append(_on_equal_terms(e, found.tuned))
    rivals = {name: float(logsumexp(values)) for name, values in each.items() if values}
    if rivals.get(OBJECTS, -np.inf) > max(rivals[EMPTY], evidence, rivals[SMOOTH] - _CLOSE):
        return replace(_of_objects(found), rivals=rivals)
    return Outcome(smooth, evidence, None, rivals)


def _of_objects(found: Explained) -> Outcome:
    return Outcome(found.tuned, float(logsumexp([e.evidence for e in found.explanations])), found)


def _empty(smooth: Tuned) -> float:
    """The log-evidence with nothing in the body, linearised there, and the errors sized anew."""
    parts, terms = smooth.parts, smooth.posterior.unknowns.prior.terms
    y = np.append(np.zeros(terms), smooth.mode.point[terms:])
    (r,), (J,) = replace(smooth.posterior, likelihood=parts.bare).linearise(y[None])
    shapes = {name: F for name, F in parts.shapes.items() if name != FINE_STRUCTURE.name}
    start = {name: len(r) ** 0.5 / (np.linalg.norm(F) or 1) for name, F in shapes.items()}
    guess = Covariance(np.ones(len(r)), J[:, terms:], shapes, start)
    errors = maximise_evidence(J @ y - r, guess, bounds=parts.limits)
    return Inverse(errors).log_evidence(J @ y - r) + float(parts.bare.log_density(0 * r))


def _on_equal_terms(e: Explanation, tuned: Tuned) -> float:
    """Its log-evidence if it had a smooth prior's least error, linearised at its mode."""
    J, white = e.mode.jacobian, tuned.parts.lacking * e.posterior.likelihood.white
    data = J @ e.mode.point - e.mode.residual
    before, after = (
        Inverse(Covariance(np.ones(len(J)), F, {})).log_evidence(data)
        for F in (J, np.hstack([J, white]))
    )
    return e.evidence + after - before
