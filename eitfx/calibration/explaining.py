"""Finding the objects together with the model's errors, which could pass for more of them."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

from mpi4py import MPI

import numpy as np

from eitfx.base.arrays import Floats
from eitfx.base.progress import stage
from eitfx.calibration.budget import Item
from eitfx.calibration.sources.edges import edge_effect
from eitfx.calibration.sources.fine_structure import FINE_STRUCTURE
from eitfx.calibration.sources.source import Body, Source
from eitfx.calibration.tuning import Stage, Tuned
from eitfx.posterior.explanation import Explanation, explanation, pinned, switched
from eitfx.posterior.landscape import Landscape
from eitfx.posterior.posterior import Posterior
from eitfx.posterior.search import Found, search
from eitfx.priors.moves import alike
from eitfx.priors.scene import Cast, Scene

type Tuner = Callable[[Posterior, Floats | None, Stage | None], Iterator[Tuned]]

_ROUNDS = 3
_FULLER = 0.5  # of what the best scene leaves unexplained
_WHITE = 0.1  # the least fine structure for each standard deviation of the field
_MOST, _NEGLIGIBLE = 5, 4.0  # explanations, and the log-odds against one that is left out


@dataclass(frozen=True)
class Explained:
    """The ``explanations``, the best first, and the posterior that is ``tuned`` for that one.

    Of the search's ``starts``, so many ``agreed``.
    """

    tuned: Tuned
    explanations: tuple[Explanation, ...]
    starts: int
    agreed: int

    def among(self, *explanations: Explanation) -> "Explained":
        every = sorted(explanations, key=lambda each: -each.evidence)
        kept = tuple(each for each in every if each.evidence > every[0].evidence - _NEGLIGIBLE)
        return replace(self, tuned=replace(self.tuned, mode=kept[0].mode), explanations=kept)


def _landscape(tuned: Tuned, scene: Scene) -> Landscape:
    """The errors that could hide an object are left to it, in the proportion that they have."""
    posterior = replace(tuned.posterior, likelihood=tuned.parts.likelihood(FINE_STRUCTURE.name))
    field = posterior.linearise(tuned.mode.point[None])[1][0, :, : scene.modes.shape[1]]
    std = (posterior.unknowns.prior.scene or scene).std
    white = max(tuned.parts.sizes.get(FINE_STRUCTURE.name, 0), _WHITE * std)
    return Landscape(pinned(posterior, None), scene, field / (white or 1))


def _with_edges(tuned: Tuned, scene: Scene, scenes: Floats, edges: Source[Body]) -> Tuned:
    posterior, F = tuned.posterior, edge_effect(tuned.posterior, scene, scenes, edges.least)
    variances = np.linalg.svd(F, compute_uv=False) ** 2
    budget = tuned.budget and tuned.budget.beside(
        Item(edges, edges.least, float((variances / (1 + variances)).sum()) / len(F))
    )
    likelihood = posterior.likelihood.with_error(F @ F.T)
    return replace(tuned, posterior=replace(posterior, likelihood=likelihood), budget=budget)


def _is_among(scene: Scene, y: Floats, casts: Iterable[Cast]) -> bool:
    return any(alike(scene, scene.cast(y), cast) for cast in casts)


def _untried(scene: Scene, found: Found, tried: list[Cast]) -> list[Floats]:
    """The best scene, and one that leaves far less unexplained, unless they have been ``tried``.
    Errors that are sized for a scene that lacks an object suit no scene that has it."""
    best, fullest = found.scenes[0], min(found.scenes, key=lambda each: each.missing)
    worth = [best, fullest] if fullest.missing < _FULLER * best.missing else [best]
    return [each.y for each in worth if not _is_among(scene, each.y, tried)]


def _best_tuning(
    raw: Posterior, scenes: list[Floats], tuner: Tuner, last: Tuned
) -> tuple[Floats, Tuned]:
    """The scene of highest evidence once each has errors of its own, and its tuning."""
    stage("Sizing the model's errors")
    tunings = (deque(tuner(pinned(raw, y), y, last.stage), maxlen=1).pop() for y in scenes)
    return max(zip(scenes, tunings, strict=True), key=lambda trial: trial[1].evidence)


def _distinct(scene: Scene, every: list[Explanation]) -> list[Explanation]:
    """Two starts can end in one basin, which must not count twice."""
    kept: list[Explanation] = []
    for each in sorted(every, key=lambda each: -each.evidence):
        if not _is_among(scene, each.mode.point, (scene.cast(k.mode.point) for k in kept)):
            kept.append(each)
    return kept


def explain(
    raw: Posterior, scene: Scene, tuner: Tuner, edges: Source[Body] | None, comm: MPI.Intracomm
) -> Explained:
    """Search, size the errors and correct the model for the best scene, and search again."""
    stage("Looking for objects")
    raw = raw.with_prior(raw.unknowns.prior.of(scene))
    y: Floats = np.zeros(raw.unknowns.dimension)
    beside = np.arange(len(y)) >= scene.modes.shape[1]  # all but the field
    tuned = next(tuner(pinned(raw, y), y, None))
    known = tuned.mode.point[None] * beside
    found = search(_landscape(tuned, scene), known, comm, thorough=False)
    tried: list[Cast] = []
    for _ in range(_ROUNDS):
        if not (untried := _untried(scene, found, tried)):
            break
        y, new = _best_tuning(raw, untried, tuner, tuned)
        if tried and new.evidence < tuned.evidence:
            break
        tuned, tried = new, [*tried, *map(scene.cast, untried)]
        stage("Looking for objects")
        best = switched(raw, tuned.mode.point, y)
        known = np.vstack([best * beside, *(each.y for each in found.scenes[1:_MOST])])
        found = search(_landscape(tuned, scene), known, comm, thorough=True)

    bar = found.scenes[0].evidence - _NEGLIGIBLE
    likely = np.array([each.y for each in found.scenes[:_MOST] if each.evidence > bar])
    starts = likely + best * ~beside
    if not _is_among(scene, best, map(scene.cast, likely)):  # the search has its field as noise
        starts = np.vstack([best, starts[: _MOST - 1]])
    # Switches are the same over a range, and their exact values then tell the explanations apart.
    starts[:, scene.switches] *= 1 + np.arange(len(starts))[:, None] / 100
    tuned = replace(tuned, posterior=pinned(tuned.posterior, None))
    tuned = _with_edges(tuned, scene, starts, edges) if edges else tuned
    every = _distinct(scene, [explanation(tuned.posterior, y) for y in starts])
    return Explained(tuned, (), found.starts, found.agreed).among(*every)
