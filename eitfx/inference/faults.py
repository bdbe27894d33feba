"""Finding bad channels, injections, electrodes and single readings."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.stats import chi2

from eitfx.base.arrays import Floats, Ints, Mask
from eitfx.forward.protocol import Protocol
from eitfx.inference.evidence import Inverse, Sources

_MOST = 8
_HARMLESS = 30  # times the least noise: smaller faults are left to the noise model
_STANDS_OUT = 12.0  # times the misfit that is usual among its kind


@dataclass(frozen=True)
class Fault:
    """A bad channel, injection, electrode or reading of the ``source``, numbered from 1."""

    kind: str
    number: int
    description: str
    source: str


def _active(patterns: Floats) -> Mask:
    return abs(patterns) > 0.5 * abs(patterns).max(axis=1, keepdims=True)


def _named(kind: str, number: int, patterns: Floats) -> str:
    electrodes = np.flatnonzero(_active(patterns)[number]) + 1
    if len(electrodes) > 2:
        return f"{kind} {number + 1}"
    return f"{kind} {number + 1} (electrode{'s' * (len(electrodes) > 1)} {' and '.join(map(str, electrodes))})"


def find_faults(
    protocol: Protocol, linearised: Callable[[Ints], tuple[Floats, Sources]], source: str
) -> tuple[Ints, list[Fault]]:
    """The sound readings and the faults, the worst first.

    ``linearised`` fits some readings, and gives their residual and its covariance. The search
    ends before half are gone: then it is not a few faults, and the fit will say so.
    """
    sound, faults = np.arange(len(protocol)), list[Fault]()
    while True:
        worst = _worst(protocol._subset(sound), *linearised(sound), source)
        if worst is None or len(faults) == _MOST or (~worst[1]).sum() < len(protocol) / 2:
            return sound, faults
        faults.append(worst[0])
        sound = sound[~worst[1]]


def _worst(
    protocol: Protocol, residual: Floats, sources: Sources, source: str
) -> tuple[Fault, Mask] | None:
    """The group of readings that the rest contradict most, if it stands out from its kind.

    Leaving out a group G lowers χ² by αᵀ (Σ⁻¹)_GG⁻¹ α, with α = (Σ⁻¹ residual)_G. That is blind to
    whatever a conductivity can explain, because the prior is among the ``sources``.
    """
    inverse = Inverse(replace(sources, floor=_HARMLESS**2 * sources.floor))
    alpha = inverse.times(residual)
    injection, channel = protocol.pairs.T
    groups = {
        "channel": channel == np.arange(len(protocol.probes))[:, None],
        "injection": injection == np.arange(len(protocol.currents))[:, None],
        "electrode": (_active(protocol.currents)[injection] | _active(protocol.probes)[channel]).T,
    }

    def drop(rows: Ints) -> float:
        block = inverse.block(rows) + np.diag(1e-6 / inverse.D[rows])
        return float(alpha[rows] @ np.linalg.solve(block, alpha[rows]))

    # Single readings have heavy tails in practice, and one alone does little harm.
    singles = alpha**2 / inverse.diagonal()
    usual = max(np.quantile(singles, 0.9) / chi2.isf(0.1, 1), 1.0)
    candidates = (
        [(singles.max() / usual, "reading", int(singles.argmax()))]
        if singles.max() > 150 * usual
        else []
    )
    for kind, masks in groups.items():
        sizes = masks.sum(axis=1)
        tested = np.flatnonzero((sizes > 1) & (sizes <= len(residual) / 2))
        if len(tested) < 6:
            continue
        drops = np.array([drop(np.flatnonzero(masks[k])) for k in tested])
        typical = max(np.median(drops / sizes[tested]), 1.0)
        for k, gain in zip(tested, drops, strict=True):
            if gain > _STANDS_OUT * typical * sizes[k]:
                # Of two groups that explain the same, the smaller wins.
                candidates.append((gain / usual * (1 - sizes[k] / len(residual)), kind, int(k)))
    if not candidates:
        return None
    _, kind, k = max(candidates, key=lambda candidate: candidate[0])
    if kind == "reading":
        where = f"{_named('channel', channel[k], protocol.probes)} in {_named('injection', injection[k], protocol.currents)}"
        return Fault(kind, k + 1, f"the reading of {where}", source), np.arange(len(residual)) == k
    patterns = protocol.probes if kind == "channel" else protocol.currents
    description = f"electrode {k + 1}" if kind == "electrode" else _named(kind, k, patterns)
    return Fault(kind, k + 1, description, source), groups[kind][k]
