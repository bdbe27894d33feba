"""What a file left open, and mistakes in how it was described, from a homogeneous body."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from eitfx.base.arrays import Floats, Mask
from eitfx.base.errors import InputError, located
from eitfx.base.fronts import behind
from eitfx.forward.model import Model
from eitfx.forward.simulation import require_electrodes
from eitfx.geometry.domain import electrode_facets
from eitfx.measurements.data import Measurements, Signs, subset
from eitfx.measurements.protocol import grounded, on_driven
from eitfx.measurements.usual import arrangements, distance, in_toml, usual_protocols

# Data nearer than this to a homogeneous body are not questioned. A mistaken skip is the subtlest
# mistake, and up to skip-5 it is 0.04 or more away, with 16 electrodes or 32.
_NEAR_SIGN, _NEAR_PROTOCOL = 0.1, 0.03
_CROSSED = 2  # times nearer. No body turns the readings between two electrodes round
_MOST_LEADS = 64  # trying all pairs takes the fifth power of their number
_FAINT = 0.1  # of the median reading: an object can turn the sign of one that is smaller
# Of the largest reading. A clipped sine's amplitude tends to 4/π times the voltmeter's range.
_PILED, _IN_RANGE = 0.9, np.pi / 4


def typical_impedance(model: Model) -> float:
    """A good contact on a body of conductivity 1: a few hundredths of an electrode's width."""
    points = model.domain.points
    widths = [np.ptp(points[f.ravel()], axis=0).max() for f in electrode_facets(model.domain)]
    return 0.02 * float(np.mean(widths))


def loose_impedance(model: Model, conductivity: float) -> float:
    """A contact impedance that is a fault. Its effect is then far from linear."""
    return 10 * typical_impedance(model) / conductivity


def homogeneous(model: Model) -> Floats:
    """The resistance matrix of a body of conductivity 1, with good contacts."""
    return model.resistance(1.0, typical_impedance(model))


def _far_better(other: float, claimed: float, near: float = _NEAR_SIGN) -> bool:
    return claimed > near and other < min(claimed / 4, 0.4)


def plausible(model: Model, data: Measurements, R: Floats) -> tuple[Measurements, list[str]]:
    """``data`` with their signs, and warnings; unless a known mistake explains them far better
    than what they claim to be. ``R`` is `homogeneous`."""
    protocol = data.protocol
    require_electrodes(model, protocol, data.name)
    warnings = [f"{data.name}: {warning}" for warning in behind(data).warnings]
    injection, channel = protocol.pairs.T
    if not (protocol.currents[injection, -1].any() or protocol.probes[channel, -1].any()):
        warnings.append(
            f"{data.name} never uses electrode {protocol.electrodes}; is the count right?"
        )
    expected = protocol.readings(R)
    with located(data.name):
        if not data.voltages.any():
            raise InputError("every voltage is zero; check the recording")
        _require_best_protocol(data, R)
        if (clipped := _saturated(data, expected)).any():
            warnings.append(
                f"{data.name}: its largest readings are all alike, as if the voltmeter were "
                f"saturated, so {clipped.sum()} are left out. A smaller current would keep them."
            )
            data, expected = subset(data, ~clipped), expected[~clipped]
            data = replace(data, missing=data.missing + int(clipped.sum()))
        if behind(data).signs is Signs.NONE:
            return _signed_like(data, expected), warnings
        if not _is_reversed(data, expected):
            return data, warnings
    warnings.append(f"{data.name} has the opposite polarity to the protocol, and was negated.")
    return replace(data, voltages=-data.voltages), warnings


def _saturated(data: Measurements, expected: Floats) -> Mask:
    """Many readings pile up at the largest size, though they should be unlike each other. Contacts
    can do that to those on driven electrodes, and a gain for each reading to most."""
    sizes = abs(data.voltages) / abs(data.voltages).max()
    piled, beyond = (sizes > _PILED) & ~on_driven(data.protocol), sizes > _IN_RANGE
    if data.protocol.floating or piled.sum() < max(0.1 * len(sizes), 16) or beyond.mean() > 0.4:
        return np.zeros(len(sizes), dtype=bool)
    low, high = np.quantile(abs(expected[piled]), [0.1, 0.9])
    return beyond & (high > 2 * low)


def crossed_leads(data: Measurements, R: Floats) -> tuple[int, int] | None:
    """Two electrodes, numbered from 1, whose exchange explains the ``data`` far better."""
    claimed = distance(data.voltages, data.protocol.readings(R))
    if claimed <= _NEAR_SIGN or len(R) > _MOST_LEADS:
        return None

    def exchanged(pair: tuple[int, int]) -> float:
        order = np.arange(len(R))
        order[list(pair)] = pair[::-1]
        return distance(data.voltages, data.protocol.readings(R[np.ix_(order, order)]))

    a, b = min(combinations(range(len(R)), 2), key=exchanged)
    return (a + 1, b + 1) if exchanged((a, b)) < claimed / _CROSSED else None


def _require_best_protocol(data: Measurements, R: Floats) -> None:
    """Voltages alone may have been taken with any protocol that has as many."""
    origin, L = behind(data), data.protocol.electrodes
    claimed = distance(data.voltages, expected := data.protocol.readings(R), origin.signs)
    if (data.voltages >= 0).all():
        claimed = min(claimed, distance(data.voltages, expected, Signs.NONE))
    if (vector := origin.vector) is None or claimed <= _NEAR_PROTOCOL:
        return
    rivals = arrangements([*origin.rivals, *usual_protocols(L)], len(vector))
    distances = [rival.distance(vector, R, origin.signs) for rival in rivals]
    if not rivals or not _far_better(min(distances), claimed, _NEAR_PROTOCOL):
        return
    # Of those that are about as good, the one that leaves out the fewest readings comes first.
    best = next(r for r, d in zip(rivals, distances, strict=True) if d < 2 * min(distances) + 1e-3)
    stated = behind(origin.rivals[0]).keys if origin.rivals else {}
    changes = in_toml(best.keys, unlike=stated)
    if not changes:
        raise InputError(
            "the readings fit another of the protocols far better; give that one first"
        )
    what = (
        "in the other order" if changes == in_toml({"order": best.keys["order"]}) else "otherwise"
    )
    remove = "" if "measure" in best.keys or "measure" not in stated else ", and no measure"
    keys = ", ".join(changes) + remove
    raise InputError(f"the readings fit far better {what}: with {keys} in [protocol]; set that")


def _signed_like(data: Measurements, expected: Floats) -> Measurements:
    """Magnitudes with the signs of the homogeneous body, and without those that it leaves open."""
    faint = abs(expected) < _FAINT * np.median(abs(expected))
    note = "The readings are magnitudes, and their signs are taken from a homogeneous body."
    if faint.any():
        note += f" {faint.sum()} that are too near zero there for a sure sign are left out."
    voltages = np.where(faint, np.nan, np.sign(expected) * data.voltages)
    return replace(data, voltages=voltages, notes=(*data.notes, note))


def _is_reversed(data: Measurements, expected: Floats) -> bool:
    """Whether every sign is the other way round, in a file that does not vouch for them."""
    voltages, claimed = data.voltages, distance(data.voltages, expected)
    if _far_better(distance(-voltages, expected), claimed):
        if behind(data).signs is Signs.UP_TO_POLARITY:
            return True
        negative = bool((expected < 0).all())
        magnitudes = "; or for magnitudes, set [data] magnitudes = true" * negative
        raise InputError(
            "the voltages have the opposite polarity; current is positive into the body and a "
            f"reading is plus − minus, so negate the voltages{magnitudes}"
        )
    unsigned = distance(voltages, grounded(data.protocol, abs(expected)))
    all_positive = (voltages >= 0).all() and (expected < 0).mean() > 0.1
    if _far_better(unsigned, claimed) or (all_positive and unsigned < claimed):
        cure = "set [data] magnitudes = true to take their signs from the model"
        raise InputError(
            "the voltages look like magnitudes only; "
            + ("export them with their signs" if data.protocol.floating else cure)
        )
    return False
