"""The three terms of the paper's error bound, measured on a study."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from eitfx.base.errors import InputError, located, require_choice
from eitfx.base.parallel import log
from eitfx.geometry.domain import Domain
from eitfx.inference.result import Result
from eitfx.io.study import Study

CURVES = ("mc", "qmc", "adapted", "truncation", "mesh")
_SAMPLERS = {"mc": ("prior", "mc"), "qmc": ("prior", "lattice"), "adapted": ("auto", "lattice")}
_FINEST_MESH = 60_000  # cells; a second refinement is made only if it stays below this


@dataclass(frozen=True)
class Convergence:
    """Errors in the posterior mean, in the maximum norm over the cells.

    Attributes:
        curves: By name: the ``variable`` (``nodes``, ``terms`` or ``h``), its ``values``, the
            ``errors``, their fitted ``rate``, the ``error`` at the study's own setting, the
            ``seconds`` taken and any ``warnings``.
        verdict: Which of the errors limits the study.
    """

    curves: dict[str, dict[str, Any]]
    verdict: str

    def __str__(self) -> str:
        lines = [f"{'curve':<12}{'error':>10}{'rate':>8}"]
        for name, curve in self.curves.items():
            rate = "" if curve["rate"] is None else f"{curve['rate']:8.3f} in {curve['variable']}"
            lines.append(f"{name:<12}{curve['error']:10.2e}{rate}")
        return "\n".join([*lines, self.verdict])


def _curve(
    variable: str, values: list[float], errors: list[float], error: float, runs: Sequence[Result]
) -> dict[str, Any]:
    # The paper fits its rates to the last seven powers of two.
    x, y = np.log(values[-7:]), np.log(np.maximum(errors[-7:], 1e-300))
    return {
        "variable": variable,
        "values": values,
        "errors": errors,
        "rate": float(np.polyfit(x, y, 1)[0]) if len(x) > 1 else None,
        "error": error,
        "seconds": sum(run.summary["seconds"] for run in runs),
        "warnings": sorted({doubt for run in runs for doubt in run.summary["doubts"]}),
    }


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

    def run(domain: Domain, prior: dict[str, int], **changes: Any) -> Result:
        sampling = study._sampling(tolerance=None, max_nodes=None, tent=None, **changes)
        return study._reconstruct(domain, sampling, prior, progress=progress)

    def accurate(domain: Domain, **prior: int) -> Result:
        return run(domain, prior, proposal="auto", rule="lattice", nodes=None, vector="default")

    found = {}
    with located(study.path):
        for name in (name for name in _SAMPLERS if name in curves):
            log.info("Measuring the curve '%s'.", name)
            result = run(study.domain, {}, proposal=_SAMPLERS[name][0], rule=_SAMPLERS[name][1])
            history = result.summary["history"]
            nodes, errors = ([row[key] for row in history] for key in ("nodes", "rms_error"))
            found[name] = _curve("nodes", nodes, errors, result.summary["rms_error"], [result])
        if {"truncation", "mesh"} & set(curves):
            own = accurate(study.domain)
        if "truncation" in curves:
            log.info("Measuring the truncation error.")
            s = own.summary["settings"]["prior"]["terms"]
            runs = {
                n: accurate(study.domain, terms=n)
                for n in {max(s // 4, 1), max(s // 2, 1), 2 * s} - {s}
            }
            runs, best = (
                dict(sorted((runs | {s: own}).items())),
                accurate(study.domain, terms=4 * s),
            )
            gaps = {
                n: float(abs(r.arrays["mean"] - best.arrays["mean"]).max()) for n, r in runs.items()
            }
            found["truncation"] = _curve(
                "terms", [*gaps], [*gaps.values()], gaps[s], [*runs.values(), best]
            )
        if "mesh" in curves:
            log.info("Measuring the mesh error.")
            runs_, means, ancestor = [own], [own.arrays["mean"]], np.arange(len(own.domain.cells))
            while len(runs_) == 1 or (
                len(runs_) == 2 and len(ancestor) * 2**own.domain.dimension < _FINEST_MESH
            ):
                fine, parent = runs_[-1].domain._refined()
                runs_.append(accurate(fine))
                ancestor = ancestor[parent]
                means.append(
                    np.bincount(ancestor, runs_[-1].arrays["mean"] * fine.volumes)
                    / own.domain.volumes
                )
            errors = [float(abs(mean - means[-1]).max()) for mean in means[:-1]]
            widths = [own.domain.max_diameter / 2**k for k in range(len(errors))]
            found["mesh"] = _curve("h", widths, errors, errors[0], runs_)
        sampling = study._sampling()
    sampler = (
        "adapted" if sampling.proposal != "prior" else "mc" if sampling.rule == "mc" else "qmc"
    )
    return Convergence(found, _verdict(found, sampler))


def _verdict(curves: dict[str, dict[str, Any]], sampler: str) -> str:
    cures = {
        sampler: "the sampling error; more nodes or the automatic proposal would help",
        "truncation": "the truncation of the prior; more terms would help",
        "mesh": "the mesh; a finer one would help",
    }
    if not cures.keys() <= curves.keys():
        return f"Measure the curves {', '.join(cures)} to see which error limits this study."
    return f"This study is limited by {cures[max(cures, key=lambda name: curves[name]['error'])]}."
