"""Mistakes in how data were recorded, found by comparing them with a homogeneous body."""

from dataclasses import replace

import numpy as np

from eitfx.base.arrays import Floats
from eitfx.base.errors import InputError
from eitfx.base.fronts import behind
from eitfx.forward.model import Model
from eitfx.forward.simulation import require_electrodes
from eitfx.geometry.domain import electrode_facets
from eitfx.measurements.data import Measurements
from eitfx.measurements.protocol import grounded


def typical_impedance(model: Model) -> float:
    """A good contact on a body of conductivity 1: a few hundredths of an electrode's width."""
    domain = model.domain
    width = np.mean(
        [np.ptp(domain.points[f.ravel()], axis=0).max() for f in electrode_facets(domain)]
    )
    return 0.02 * float(width)


def _distance(measured: Floats, modelled: Floats) -> float:
    """One minus the cosine of their angle, clipped so that a few wild readings do not decide."""

    def unit(values: Floats) -> Floats:
        bound = np.quantile(abs(values), 0.85) or abs(values).max()
        values = np.clip(values / (bound or 1), -1, 1)
        return values / (np.linalg.norm(values) or 1)

    return float(1 - unit(measured) @ unit(modelled))


def plausible(model: Model, data: Measurements) -> tuple[Measurements, list[str]]:
    """``data`` and warnings, unless a known mistake explains them far better than what they claim
    to be."""
    require_electrodes(model, data.protocol, data.name)
    if not data.voltages.any():
        raise InputError(f"{data.name}: every voltage is zero; check the recording")
    protocol, warnings = data.protocol, []
    if not any(
        rows[used, -1].any()
        for rows, used in zip((protocol.currents, protocol.probes), protocol.pairs.T, strict=True)
    ):
        warnings.append(
            f"{data.name} never uses electrode {protocol.electrodes}; is the count right?"
        )
    R = model.resistance(1.0, typical_impedance(model))
    expected = data.protocol.readings(R)
    claimed = _distance(data.voltages, expected)
    flipped = _distance(-data.voltages, expected)

    def far_better(distance: float, than: float = claimed) -> bool:
        return than > 0.1 and distance < min(than / 4, 0.4)

    for rival in behind(data).rivals:
        distance = _distance(rival.voltages, rival.protocol.readings(R))
        if far_better(min(distance, 2 - distance), min(claimed, flipped)):
            raise InputError(
                f"{data.name}: the readings fit far better in the other order; switch [protocol] "
                'order between "fixed" and "rotating"'
            )
    if far_better(flipped):
        if behind(data).bare:
            # Voltages alone carry no sign convention, so nothing in the file is contradicted.
            warnings.append(
                f"{data.name} has the opposite polarity to the protocol, and was negated."
            )
            return replace(data, voltages=-data.voltages), warnings
        magnitudes = ", or are magnitudes only" if (expected < 0).all() else ""
        raise InputError(
            f"{data.name}: the voltages have the opposite "
            f"polarity{magnitudes}; current is positive "
            "into the body and a reading is plus − minus, so negate the voltages"
        )
    unsigned = _distance(data.voltages, grounded(protocol, abs(expected)))
    if far_better(unsigned) or (
        (data.voltages >= 0).all() and (expected < 0).mean() > 0.1 and unsigned < claimed
    ):
        raise InputError(
            f"{data.name}: the voltages look like magnitudes only; export them with their signs"
        )
    return data, warnings
