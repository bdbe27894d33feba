"""Calibration: what is known of the tank and the instrument before the image is sought."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from eitfx.base.arrays import Floats, Ints
from eitfx.base.errors import InputError
from eitfx.calibration.faults import Fault, LinearFit, find_faults
from eitfx.calibration.homogeneous import BackgroundFit, fit_background, rms
from eitfx.calibration.plausibility import typical_impedance
from eitfx.forward.model import Model
from eitfx.measurements.noise import Noise, restricted
from eitfx.measurements.protocol import Measurements, Protocol
from eitfx.posterior.posterior import Unknowns
from eitfx.priors.prior import Prior

_DRIFT = 0.1  # of the background between reference and data: temperature, water level
_MESH_ERROR = 0.015  # of a default mesh, which the fitted conductivity takes on unseen
_WORST_MISS = 0.25  # of the reference by a homogeneous body, beyond which the model is wrong


@dataclass(frozen=True)
class Calibration:
    """The data and the unknowns, made ready.

    Attributes:
        unknowns: Centred on the fitted background and contact impedances.
        data: The readings to use. With a reference: the model's readings of the background, plus
            the measured change over the instrument's gain.
        signal: That change; without a reference, the readings themselves.
        covariance: Of the noise in ``data``, if the user stated it.
        leak: For each reading, how much common-mode voltage its channel lets through.
        report: For the summary.
        faults: What was left out.
        warnings: What else the user should know.
        objection: Why the model does not describe the reference, if it does not.
    """

    unknowns: Unknowns
    data: Measurements
    signal: Floats
    covariance: Floats | None
    leak: Floats
    report: dict[str, Any]
    faults: tuple[Fault, ...] = ()
    warnings: tuple[str, ...] = ()
    objection: str = ""

    @property
    def level_error(self) -> float:
        """How uncertain a reference leaves the logarithm of the background conductivity."""
        return self.report.get("level_error", 0.0)

    def subset(self, readings: Ints) -> "Calibration":
        data = self.data._subset(readings)
        return replace(
            self,
            data=data,
            signal=data.protocol._grounded(self.signal[readings]),
            covariance=None if self.covariance is None else restricted(self.covariance, readings),
            leak=self.leak[readings],
        )


def absolute(
    model: Model, data: Measurements, prior: Prior, background: Floats, noise: Noise | None
) -> Calibration:
    """Without a reference: what is not given of the background and the contacts is unknown."""
    free, contacts = np.isnan(background), model.contact_impedance is None
    if free.any() or contacts:
        fit = fit_background(model, data, background, gains=False)
        z = np.full_like(fit.impedance, np.median(fit.impedance)) if contacts else fit.impedance
        unknowns = Unknowns(prior, fit.background, z, free if free.any() else None, contacts)
    else:
        unknowns = Unknowns(prior, background, model._impedances(None))
    covariance = None if noise is None else noise._of(data.voltages)
    return Calibration(unknowns, data, data.voltages, covariance, _leak(data), {"reference": False})


def by_reference(
    model: Model,
    data: Measurements,
    reference: Measurements,
    prior: Prior,
    background: Floats,
    noise: Noise | None,
) -> Calibration:
    """Fit the background to the reference. What that fit misses is taken off the data too."""
    mine, its, ratio = _match(data, reference)
    fits, unmatched = [], len(data.voltages) - len(mine)

    def linearised(readings: Ints) -> LinearFit:
        fits.append(fit_background(model, reference._subset(readings), background, gains=True))
        return fits[-1].linear

    sound, faults = find_faults(reference.protocol, linearised, "the reference")
    fit, kept = fits[-1], np.isin(its, sound)
    covariance = None
    if noise is not None:
        # A full matrix is in the order of the data, and so serves for the reference as well.
        before = np.array(data.voltages)
        before[mine] = ratio * reference.voltages[its]
        covariance = restricted(noise._of(data.voltages) + noise._of(before), mine[kept])
    reference, data = reference._subset(sound), data._subset(mine[kept])
    objection = _objection(model, data, reference, background, fit)
    ratio, its = ratio[kept], np.searchsorted(sound, its[kept])
    grounded = data.protocol._grounded
    # By a quantile, so that a loose electrode or a bad channel does not pass for another unit.
    sizes = np.quantile(np.abs([data.voltages, ratio * reference.voltages[its]]), 0.6, axis=1)
    scale = float(sizes[0] / sizes[1]) if sizes.all() else 1.0
    signal = grounded((data.voltages - grounded(ratio * reference.voltages[its])) / fit.gains[its])
    data = replace(
        data, voltages=ratio * fit.linear.expected[its] + signal, missing=data.missing + unmatched
    )

    free = np.isnan(background)
    level = float(np.median(fit.background[free] if free.any() else fit.background))
    warnings = (
        _poor_contacts(model, fit.impedance, level) if model.contact_impedance is None else []
    )
    if not signal.any():
        warnings.append("The data are the same as the reference, so they show no change.")
    report = {"reference": True, "background": level, "contact_impedance": fit.impedance.tolist()}
    report |= {"reference_miss": fit.miss, "gain_spread": float(fit.gains.std())}
    report["data_over_reference"] = scale
    report["level_error"] = math.hypot(fit.level_error, _MESH_ERROR) if free.any() else 0.0
    unknowns = Unknowns(
        prior, fit.background, fit.impedance, free if free.any() else None, drift=_DRIFT
    )
    calibration = Calibration(unknowns, data, signal, covariance, _leak(reference)[its], report)
    return replace(calibration, faults=tuple(faults), warnings=tuple(warnings), objection=objection)


def _objection(
    model: Model,
    data: Measurements,
    reference: Measurements,
    background: Floats,
    fit: BackgroundFit,
) -> str:
    """Why ``reference`` is not the background of ``data`` on this model, if it is not."""
    if fit.miss > _WORST_MISS:
        scale = rms(reference.voltages) / rms(fit.linear.expected)
        return (
            f"the background alone misses the reference by {fit.miss:.0%} (it is {scale:.3g} times "
            "the model's voltages). Check the geometry, the electrodes' order and the units."
        )
    if fit.miss > 0.03 and fit_background(model, data, background, gains=True).miss < fit.miss / 2:
        return "they look more like the background than the reference does. Are the two swapped?"
    return ""


def _poor_contacts(model: Model, z: Floats, conductivity: float) -> list[str]:
    ratios = z / np.median(z)
    return [
        f"Electrode {k + 1} looks loose in the reference: its contact impedance is "
        f"{ratios[k]:.0f} times the median. The model allows for it."
        for k in np.flatnonzero((ratios > 20) & (z * conductivity > 10 * typical_impedance(model)))
    ]


def _signatures(protocol: Protocol) -> tuple[list[bytes], Floats]:
    """What makes each reading the same in two protocols, and its signed amplitude."""
    keys, amplitude = [], np.ones(len(protocol))
    for patterns, index in zip((protocol.currents, protocol.probes), protocol.pairs.T, strict=True):
        leading = (abs(patterns) > 0.3 * abs(patterns).max(axis=1, keepdims=True)).argmax(axis=1)
        scale = np.linalg.norm(patterns, axis=1) * np.sign(
            patterns[np.arange(len(patterns)), leading]
        )
        keys.append(np.round(patterns / scale[:, None] * 47).astype(np.int8)[index])
        amplitude *= scale[index]
    return [row.tobytes() for row in np.hstack(keys)], amplitude


def _match(data: Measurements, reference: Measurements) -> tuple[Ints, Ints, Floats]:
    """The readings that both have: their places in each, and the ratio of their amplitudes."""
    (ours, amplitude), (theirs, other) = (_signatures(m.protocol) for m in (data, reference))
    places: dict[bytes, list[int]] = {}
    for k, key in enumerate(theirs):
        places.setdefault(key, []).append(k)
    pairs = []
    for k, key in enumerate(ours):
        # A repeated reading gets a repeat of its own, for as long as there are any.
        if repeats := places.get(key):
            pairs.append((k, repeats.pop(0) if len(repeats) > 1 else repeats[0]))
    if len(pairs) < 0.75 * len(ours) - reference.missing or not pairs:
        raise InputError(
            f"{reference.name}: this reference was taken with another protocol than {data.name} "
            f"({len(pairs)} of {len(ours)} readings match); use the same currents and probes"
        )
    mine, its = np.array(pairs).T
    return mine, its, amplitude[mine] / other[its]


def _leak(data: Measurements) -> Floats:
    """For each reading, its channel's part in the strongest pattern that breaks superposition.

    A channel leaks a little of the common-mode voltage, which differs between injections. So the
    readings less their best fit linear in the currents are nearly a matrix of rank one.
    """
    protocol = data.protocol
    injection, channel = protocol.pairs.T
    table = np.zeros((len(protocol.currents), len(protocol.probes)))
    for m in np.unique(channel):
        rows, values = injection[channel == m], data.voltages[channel == m]
        currents = protocol.currents[rows]
        table[rows, m] = values - currents @ np.linalg.lstsq(currents, values, rcond=1e-8)[0]
    _, strengths, patterns = np.linalg.svd(table, full_matrices=False)
    return patterns[0, channel] * (strengths[0] > 1e-8 * np.linalg.norm(data.voltages))
