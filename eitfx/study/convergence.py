"""The convergence job, for a study."""

from collections.abc import Sequence
from typing import Any

from eitfx.base.errors import InputError, located, require_choice
from eitfx.base.fronts import behind
from eitfx.base.startup import CURVES
from eitfx.geometry.domain import Domain
from eitfx.jobs.convergence import Convergence, measure_convergence
from eitfx.results.result import Result
from eitfx.study.study import Study


def convergence(
    study: Study, curves: Sequence[str] = CURVES, *, progress: bool = False
) -> Convergence:
    """Measure how the error of a study falls.

    Args:
        study: Its ``nodes`` are where the curves over nodes end.
        curves: Which to measure. Over nodes: ``"mc"``, ``"qmc"`` (the paper's method) and
            ``"adapted"`` (the automatic proposal). Over the prior's terms, against four times as
            many: ``"truncation"``. Over the mesh width, against a refined mesh: ``"mesh"``.
        progress: Show progress bars.
    """
    for name in curves:
        require_choice("a curve", name, CURVES)
    if not curves:
        raise InputError(f"no curve is asked for; choose from {', '.join(CURVES)}")
    recipe = behind(study)
    kind = recipe.settings.prior.kind.replace("auto", "matern")  # the curves are of one prior

    def run(domain: Domain, terms: int | None = None, **changes: Any) -> Result:
        sampling = recipe.sampling(tolerance=None, max_nodes=None, tent=None, **changes)
        prior = {"kind": kind} | ({"terms": terms} if terms else {})
        return recipe.reconstruct(domain, sampling, prior, progress=progress)

    with located(study.path):
        return measure_convergence(run, study.domain, recipe.sampling(), curves)
