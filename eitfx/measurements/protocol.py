"""Which currents are driven and which voltages are read."""

import re

import numpy as np
from numpy.typing import ArrayLike

from eitfx.base import limits
from eitfx.base.arrays import Floats, Ints, Mask
from eitfx.base.errors import InputError, require_choice, require_count, suggestion


class Protocol:
    """Current patterns and voltage probes. A reading is ``probe · R · current``.

    Args:
        currents: ``(injections, L)``; each row sums to zero.
        probes: ``(channels, L)``; each row sums to zero. By default every electrode's potential
            is read, against a ground that is arbitrary and may differ between injections.
        pairs: ``(readings, 2)``: the injection and the channel of each reading. By default,
            every channel for the first injection, then for the second, and so on.

    Attributes:
        floating: Whether potentials are read against an arbitrary ground.
    """

    def __init__(
        self, currents: ArrayLike, probes: ArrayLike | None = None, pairs: ArrayLike | None = None
    ) -> None:
        self.currents = _balanced(currents, "current pattern")
        self.electrodes = L = self.currents.shape[1]
        self.floating = probes is None
        self.probes = np.eye(L) - 1 / L if probes is None else _balanced(probes, "probe")
        if self.probes.shape[1] != L:
            raise InputError(f"currents are for {L} electrodes, probes for {self.probes.shape[1]}")
        shape = len(self.currents), len(self.probes)
        self.pairs: Ints = np.argwhere(np.ones(shape)) if pairs is None else np.asarray(pairs, int)
        if self.pairs.shape[1:] != (2,) or ((self.pairs < 0) | (self.pairs >= shape)).any():
            raise InputError("each of the pairs must be an injection and a channel, counted from 0")
        if not len(self.pairs):
            raise InputError("there are no readings; at least one is needed")

    @classmethod
    def named(
        cls,
        electrodes: int,
        drive: str = "star",
        measure: str | None = None,
        *,
        current: float = 1.0,
        include_driven: bool = False,
        order: str = "fixed",
    ) -> "Protocol":
        """A standard protocol.

        Args:
            electrodes: How many there are.
            drive: ``"star"`` (from electrode 1 to each other one), ``"adjacent"``, ``"opposite"``
                or ``"skip-k"`` (from each electrode to the one after the next k).
            measure: One of the same names, for differences such as U₂ − U₁, signed as in pyEIT
                and EIDORS. By default, potentials.
            current: The current of every injection.
            include_driven: Keep differences that involve a driven electrode.
            order: Each injection's differences start at electrode 1 (``"fixed"``) or at the
                electrode where the current enters (``"rotating"``).
        """
        require_count("electrodes", electrodes, 2, limits.ELECTRODES)
        require_choice("order", order, ("fixed", "rotating"))
        pattern = _pattern(drive, electrodes)
        if measure is None:
            return cls(current * pattern)
        probes = -_pattern(measure, electrodes)
        pairs = []
        for k, injection in enumerate(pattern):
            first = injection.argmax() if order == "rotating" else 0
            channels = np.roll(np.arange(len(probes)), -first)
            pairs += [
                (k, m) for m in channels if include_driven or not (probes[m] * injection).any()
            ]
        if not pairs:
            raise InputError("every difference involves a driven electrode; set include_driven")
        return cls(current * pattern, probes, np.array(pairs))

    def __len__(self) -> int:
        return len(self.pairs)

    def readings(self, resistance: Floats) -> Floats:
        """The readings ``(..., len(self))`` of resistance matrices ``(..., L, L)``."""
        table = self.currents @ resistance @ self.probes.T
        return grounded(self, table[..., self.pairs[:, 0], self.pairs[:, 1]])


def grounded(protocol: Protocol, values: Floats) -> Floats:
    """Potentials shifted to sum to zero in each injection. Differences stay as they are."""
    if not protocol.floating:
        return values
    member = grounds(protocol)
    return values - (values @ member / member.sum(axis=0)) @ member.T


def grounds(protocol: Protocol) -> Floats:
    """``(readings, grounds)``: one where a reading shares in an unknown offset."""
    injections = np.unique(protocol.pairs[:, 0]) if protocol.floating else np.empty(0)
    return (protocol.pairs[:, :1] == injections).astype(float)


def design_matrix(protocol: Protocol) -> Floats:
    """The matrix that takes `packed` resistances to readings, up to their grounds."""
    injection, channel = protocol.pairs.T
    current, probe = protocol.currents[injection], protocol.probes[channel]
    i, j = np.triu_indices(protocol.electrodes, 1)
    # Rows of R sum to zero, so R = −Σ_{i<j} R_ij (e_i − e_j)(e_i − e_j)ᵀ.
    return (current[:, j] - current[:, i]) * (probe[:, i] - probe[:, j])


def narrowed(protocol: Protocol, readings: Mask | Ints) -> Protocol:
    """The protocol of some of the readings."""
    probes = None if protocol.floating else protocol.probes
    return Protocol(protocol.currents, probes, protocol.pairs[readings])


def packed(resistance: Floats) -> Floats:
    """The L(L − 1)/2 entries above the diagonal, which determine a resistance matrix."""
    L = resistance.shape[-1]
    above = np.flatnonzero(~np.tri(L, dtype=bool))
    return resistance.reshape(*resistance.shape[:-2], L * L).take(above, axis=-1)


def _pattern(name: str, L: int) -> Floats:
    unit = np.eye(L)
    if name == "star":
        return unit[0] - unit[1:]
    if name == "opposite" and L % 2:
        raise InputError(f"'opposite' needs an even number of electrodes, not {L}; use skip-k")
    skip = re.fullmatch(r"skip-?(\d{1,4})", name)
    step = int(skip[1]) + 1 if skip else {"adjacent": 1, "opposite": L // 2}.get(name)
    if step is None:
        hint = suggestion(name, ("star", "adjacent", "opposite", "skip-2"))
        raise InputError(f"there is no pattern '{name}'; {hint}")
    if step >= L:
        raise InputError(f"'{name}' skips too many of {L} electrodes; at most {L - 2} can be")
    return unit - np.roll(unit, step, axis=1)


def unbalanced(rows: Floats) -> Mask:
    """The rows that are zero, or whose sum is further from zero than rounding explains."""
    return ~(np.abs(rows.sum(axis=1)) < 5e-3 * np.abs(rows).sum(axis=1))


def _balanced(rows: ArrayLike, kind: str) -> Floats:
    rows = np.array(rows, dtype=float, ndmin=2, order="C")
    if rows.ndim != 2:
        raise InputError(f"give one {kind} a row, not an array of shape {rows.shape}")
    require_count("the number of electrodes", rows.shape[1], 2, limits.ELECTRODES)
    if (wrong := unbalanced(rows)).any():
        raise InputError(f"{kind} {wrong.argmax() + 1} must sum to zero, and not be all zeros")
    # Rounding is taken off the active electrodes, so that idle ones stay idle.
    return rows - rows.sum(axis=1, keepdims=True) * (abs(rows) / abs(rows).sum(1, keepdims=True))
