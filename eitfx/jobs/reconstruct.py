"""The whole job, from measurements to a result."""

import sys
import time
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

from mpi4py import MPI

from threadpoolctl import threadpool_limits
from tqdm import tqdm

from eitfx.base.errors import InputError, require_type
from eitfx.base.files import PathLike
from eitfx.base.parallel import WORLD, log, on_first_rank
from eitfx.calibration.problem import formulate
from eitfx.forward.model import Model
from eitfx.measurements.noise import Noise
from eitfx.measurements.protocol import Measurements
from eitfx.priors.gaussian import GaussianPrior
from eitfx.priors.prior import Prior
from eitfx.results import fields, summary
from eitfx.results.result import Result
from eitfx.sampling.checkpoint import Checkpoint
from eitfx.sampling.choice import choose_proposal
from eitfx.sampling.estimator import Estimate, Estimator, Quantity
from eitfx.sampling.settings import Sampling


def reconstruct(
    model: Model,
    data: Measurements,
    *,
    reference: Measurements | None = None,
    prior: Prior | None = None,
    noise: Noise | None = None,
    sampling: Sampling | None = None,
    quantities: Mapping[str, Quantity] | None = None,
    level: float = 0.95,
    threshold: float | None = None,
    checkpoint: PathLike | None = None,
    overwrite: bool = False,
    progress: bool = False,
    comm: MPI.Intracomm = WORLD,
) -> Result:
    """The posterior of the conductivity, given ``data``.

    Args:
        model: The forward model. Contact impedances that it lacks are estimated.
        data: The measurements.
        reference: Measurements of the background alone, such as the empty tank, to calibrate by.
        prior: By default, a `GaussianPrior`.
        noise: On each of ``data`` and ``reference``. By default it is estimated.
        sampling: By default, ``Sampling()``.
        quantities: Named functions from conductivities ``(batch, cells)`` to ``(batch,)``, whose
            posteriors go into ``summary["quantities"]``.
        level: The probability between the arrays ``lower`` and ``upper``.
        threshold: An inclusion differs from the background by more than this factor. By default
            1.5 to 3, more if the image has a strong object.
        checkpoint: A file in which progress is kept, and from which it is resumed.
        overwrite: Start afresh, and do not refuse, if the checkpoint is from other inputs.
        progress: Show a progress bar.
        comm: The ranks that share the nodes. All of them must call, and all get the result.
    """
    began = time.perf_counter()
    require_type(Model, model=model)
    require_type(Measurements, data=data, reference=reference)
    require_type(Prior, prior=prior)
    require_type(Noise, noise=noise)
    require_type(Sampling, sampling=sampling)
    sampling = sampling or Sampling()
    if not (0 < level < 1 and (threshold is None or threshold > 1)):
        raise InputError(
            f"level is {level} and threshold {threshold}; give 0 < level < 1 < threshold"
        )
    prior = prior or GaussianPrior(model.domain)
    if prior.domain is not model.domain:
        raise InputError("the prior and the model are on different domains; build both on one")

    with threadpool_limits(1):
        problem = formulate(model, data, reference, prior, noise)
        proposal, reason = choose_proposal(problem, sampling, comm)
        nodes, most = sampling._counts(proposal)
        estimator = Estimator(
            problem.posterior,
            proposal,
            sampling._rule(problem.posterior.unknowns, most),
            shifts=sampling.shifts,
            tent=proposal.tent if sampling.tent is None else sampling.tent,
            center=problem.mode.point,
            quantities=quantities or {},
        )
        log.info("Sampling with the proposal '%s' (%s).", proposal.name, reason)
        store = None
        if checkpoint is not None:
            store = Checkpoint(Path(checkpoint), estimator, [m for m in (data, reference) if m])
            state = on_first_rank(partial(store.load, most, overwrite), comm)
            estimator.state = state or estimator.state
        _run(estimator, nodes, most, sampling._satisfied, store, progress, comm)

        threshold = threshold or fields.default_threshold(problem)
        level_error = problem.calibration.level_error
        arrays, quantiles, values = fields.cell_arrays(estimator, level, threshold, level_error)
        table = fields.fit_table(problem, *estimator.sample())
        content = summary.describe(problem, estimator, sampling, reason, level)

    for warning in content["warnings"]:
        if warning not in model._notes:
            log.warning(warning)
    output = {"output": {"level": level, "threshold": threshold}}
    content["settings"] = summary.settings(problem, estimator, sampling, noise, most) | output
    content |= {
        "quantities": values,
        "processes": comm.size,
        "seconds": time.perf_counter() - began,
    }
    return Result(model.domain, arrays, content, table, quantiles)


def _run(
    estimator: Estimator,
    nodes: int,
    most: int,
    satisfied: Callable[[Estimate], bool],
    store: Checkpoint | None,
    progress: bool,
    comm: MPI.Intracomm,
) -> None:
    """Sample to ``nodes``, and then double them up to ``most`` until ``satisfied``."""
    while nodes < estimator.state.nodes:
        nodes = min(2 * nodes, most)
    shifts = len(estimator.state.tallies)
    with tqdm(
        initial=estimator.state.nodes * shifts,
        total=nodes * shifts,
        unit=" samples",
        unit_scale=True,
        mininterval=0.5,
        smoothing=0,
        file=sys.stderr,
        disable=not progress or comm.rank > 0,
    ) as bar:
        while True:
            for done in estimator.advance(nodes, comm):
                bar.update(done * shifts - bar.n)
                if store is not None:
                    on_first_rank(partial(store.save, estimator.state, now=done == nodes), comm)
            if nodes == most or satisfied(estimator.estimate()):
                return
            nodes = min(2 * nodes, most)
            bar.total = nodes * shifts
