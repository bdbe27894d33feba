"""An empty body, a smooth field and objects compete by their evidence."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from mpi4py import MPI

import numpy as np
from scipy.special import logsumexp

from eitfx.base.progress import stage
from eitfx.calibration.explaining import Explained, Tuner, explain
from eitfx.calibration.sources.fine_structure import FINE_STRUCTURE
from eitfx.calibration.sources.source import Body, Source
from eitfx.calibration.tuning import Tuned, as_loud_as_noise
from eitfx.posterior.evidence import Covariance, Inverse, maximise_evidence
from eitfx.posterior.explanation import explanation
from eitfx.posterior.posterior import Posterior
from eitfx.priors.scene import SMOOTH_SHARE, Scene

EMPTY, SMOOTH, OBJECTS = "empty", "smooth", "objects"
_CLOSE = 3.0  # in log-evidence: objects that lose by less are averaged with the winner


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
    could be hidden in it. Bumps count as smooth, and are sampled only beside objects."""
    prior = raw.unknowns.prior
    if prior.scene:
        return _of_objects(explain(raw, prior.scene, tuner, edges, comm))
    stage("Fitting the field")
    *_, smooth = tuner(raw, None, None)
    outcome = Outcome(smooth, smooth.evidence)
    if prior.competitor is None:
        return outcome

    _, modes = smooth.posterior.unknowns.prior.tangent(np.zeros(prior.terms))
    scene = replace(prior.competitor, wide=float(np.linalg.norm(modes)) / len(modes) ** 0.5)
    found = explain(raw, scene, tuner, edges, comm)
    stage("Comparing the explanations")
    empty, field = (_on_equal_terms(smooth, empty=each) for each in (True, False))
    field += np.log(SMOOTH_SHARE)
    every: dict[str, list[float]] = {EMPTY: [empty], SMOOTH: [field], OBJECTS: []}
    for each in found.explanations:
        if len(cast := scene.cast(each.mode.point)):
            every[SMOOTH if cast.soft else OBJECTS].append(each.evidence)
    rivals = {name: float(logsumexp(values)) for name, values in every.items() if values}
    bar, bumps = max(rivals.values()) - _CLOSE, every[SMOOTH][1:]
    a_scene_is_close = OBJECTS in rivals and max([rivals[OBJECTS], *bumps]) > bar
    if a_scene_is_close:
        outcome = _of_objects(_with_field(found, scene) if field > bar else found)
    return replace(outcome, rivals=rivals)


def _with_field(found: Explained, scene: Scene) -> Explained:
    """It stands for an empty body too, as it does where that wins by far."""
    field = explanation(found.tuned.posterior, scene.widened(found.tuned.mode.point))
    others = (each for each in found.explanations if len(scene.cast(each.mode.point)))
    return found.among(field, *others)


def _of_objects(found: Explained) -> Outcome:
    return Outcome(found.tuned, float(logsumexp([e.evidence for e in found.explanations])), found)


def _on_equal_terms(smooth: Tuned, *, empty: bool) -> float:
    """The log-evidence of the field, or of none, with the least error that objects have and the
    other errors sized anew."""
    parts, y = smooth.parts, smooth.mode.point.copy()
    likelihood = parts.bare.with_error(-(parts.spare**2) * parts.bare.white @ parts.bare.white.T)
    whiten = likelihood.white @ np.linalg.inv(parts.bare.white)
    gone = smooth.posterior.unknowns.prior.terms * empty
    y[:gone] = 0
    (r,), (J,) = replace(smooth.posterior, likelihood=likelihood).linearise(y[None])
    names = (name for name in parts.shapes if not (empty and name == FINE_STRUCTURE.name))
    shapes = {name: whiten @ parts.shapes[name] for name in names}
    guess = Covariance(np.ones(len(r)), J[:, gone:], shapes, as_loud_as_noise(shapes))
    errors = maximise_evidence(J @ y - r, guess, bounds=parts.limits)
    return Inverse(errors).log_evidence(J @ y - r) + float(likelihood.log_density(0 * r))
