"""Fitting the background alone: its conductivity, the contact impedances, and the gains."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from eitfx.base.arrays import Floats, rms
from eitfx.base.fronts import behind
from eitfx.calibration.correction import Errors, Weights
from eitfx.calibration.faults import LinearFit
from eitfx.calibration.plausibility import typical_impedance
from eitfx.calibration.sources.gains import GAINS, WORST_GAIN, by_group
from eitfx.calibration.sources.source import Readings, Source, bounds
from eitfx.forward.jacobian import conductivity_jacobian, contact_jacobian
from eitfx.forward.model import Model
from eitfx.measurements.data import Measurements
from eitfx.measurements.noise import least_variances
from eitfx.measurements.protocol import (
    Protocol,
    design_matrix,
    grounded,
    grounds,
    on_driven,
    readings_of,
)
from eitfx.posterior.evidence import Covariance, Inverse, maximise_evidence

_FAINTEST_GAIN = 0.01
# The mesh's error looks much like the contacts, so further steps only trade one for the other.
_STEPS, _STEPS_WITH_ERRORS, _STEPS_FROM_A_FIT = 25, 10, 4
_SIGMA_STD, _IMPEDANCE_STD = 3.0, 2.0  # wide priors of the logarithms of the common values
_CONTACTS = 0.1, 1.5  # the least and the most by which their logarithms are taken to differ
_MOVED_LEVEL = 1.25  # at most, between the levels that fit the described and the moved body


@dataclass(frozen=True)
class BackgroundFit:
    """The expected readings of ``linear``, times ``gains``, should be the measured ones.

    Attributes:
        level_error: The standard deviation of the logarithm of the fitted conductivity.
        miss: The relative distance of the described body's readings from the measured ones.
        unexplained: What is left of that distance after the fitted geometry and gains.
        weights: Of the columns of each of the model's errors.
    """

    background: Floats
    impedance: Floats
    gains: Floats
    linear: LinearFit
    level_error: float
    miss: float
    unexplained: float
    weights: Weights


@dataclass(frozen=True)
class Freedom:
    """What a fit may use beyond the conductivity and the contacts. By default, nothing.

    Attributes:
        gains: For each injection and each channel.
        reading_gain: With the bounds on its size, if each reading has a gain too.
        errors: The model's, with the ``offset`` that a better model adds to packed(R).
    """

    gains: bool = False
    reading_gain: Source[Readings] | None = None
    errors: Errors = field(default_factory=dict)
    offset: Floats | None = None


def _gain_errors(protocol: Protocol, voltages: Floats) -> dict[str, Floats]:
    shapes = {kind: by_group(protocol.pairs[:, k], voltages) for kind, k in GAINS.items()}
    return {kind: shape for kind, shape in shapes.items() if shape is not None}


@dataclass(frozen=True)
class _Step:
    """The fit linearised at ``sigma`` and ``z``, and the Gauss–Newton step from there.

    Attributes:
        alpha: Σ⁻¹ times the residual.
        weights: Of the columns of each source.
        step: In the logarithms of the impedances and then of the level, and its ``change`` of
            the readings.
    """

    sigma: Floats
    z: Floats
    linear: LinearFit
    alpha: Floats
    weights: Weights
    step: Floats
    change: Floats
    level_error: float


class _Fitting:
    """A fit's parameters are the logarithms of the impedances and of the level, over a guess."""

    def __init__(
        self, model: Model, data: Measurements, background: Floats, freedom: Freedom
    ) -> None:
        self.model, self.data, self.background, self.freedom = model, data, background, freedom
        protocol, measured, self.free = data.protocol, data.voltages, np.isnan(background)
        level = 1.0 if self.free.all() else float(np.median(background[~self.free]))
        if self.free.any():
            unit = protocol.readings(model.resistance(level, typical_impedance(model) / level))
            modelled, observed = np.quantile(abs(np.array([unit, measured])), 0.7, axis=1)
            level *= modelled / (observed or rms(measured))
        usual = np.full(model.domain.electrodes, typical_impedance(model) / level)
        self.guess = np.append(
            usual if model.contact_impedance is None else model.contact_impedance, level
        )

        self.design = design_matrix(protocol)
        self.of_model = {source.name: self.design @ F for source, F in freedom.errors.items()}
        self.shift = (
            0 * measured if freedom.offset is None else readings_of(protocol, freedom.offset)
        )
        self.limits = {**dict.fromkeys(GAINS, (0.0, WORST_GAIN)), **bounds(freedom.errors)}
        if freedom.errors and not on_driven(protocol).any():
            # Contacts that are hardly seen would go wild, to stand in for a little of each error.
            self.limits["contacts"] = 0.0, _CONTACTS[1]
        if each := freedom.reading_gain:
            self.limits["relative"] = each.least, each.most

    def step(self, logs: Floats, sizes: Mapping[str, float]) -> _Step:
        protocol, measured, engine = self.data.protocol, self.data.voltages, behind(self.model)
        values = self.guess * np.exp(logs)
        sigma, z = np.where(self.free, values[-1], self.background), values[:-1]
        potentials = engine.fields(sigma, z)
        voltages = protocol.readings(potentials[engine.system.dofs :])
        tangent = sigma * self.free, np.ones((len(sigma), 1))
        (by_sigma,) = (self.design @ conductivity_jacobian(engine.system, potentials, tangent)).T
        by_z = self.design @ (contact_jacobian(engine.system, potentials) / -z)
        by_z *= self.model.contact_impedance is None

        shapes = {"contacts": by_z} | (
            _gain_errors(protocol, voltages) if self.freedom.gains else {}
        )
        shapes |= self.of_model | {"absolute": np.ones(len(measured)), "relative": abs(voltages)}
        common = _SIGMA_STD * by_sigma, _IMPEDANCE_STD * by_z.sum(axis=1)
        wide = np.column_stack([*common, rms(measured) * grounds(protocol)])
        floor = least_variances(protocol, measured, corrected=self.freedom.offset is not None)
        residual = measured - self.shift - voltages + by_sigma * logs[-1] + by_z @ logs[:-1]
        errors = maximise_evidence(residual, Covariance(floor, wide, shapes, sizes), 4, self.limits)

        alpha = (inverse := Inverse(errors)).times(residual)
        weights = {k: errors.sizes[k] * (alpha @ F) for k, F in errors.scaled(2).items()}
        new_z = weights.get("contacts", 0) + np.full(len(z), _IMPEDANCE_STD * (alpha @ common[1]))
        step = np.append(new_z, _SIGMA_STD * (alpha @ common[0])) - logs
        change = by_z @ step[:-1] + by_sigma * step[-1]
        left = max(1 - inverse.coefficients(wide[:, 0])[-wide.shape[1]], 0)  # of its variance
        # The impedances are fitted, so no change of them is left to be a fault.
        linear = LinearFit(voltages, residual, errors, contacts=np.zeros_like(by_z))
        return _Step(sigma, z, linear, alpha, weights, step, change, _SIGMA_STD * left**0.5)

    def miss(self, last: _Step) -> float:
        measured, described = self.data.voltages, last.linear.expected + self.shift
        fitted = [source for source in self.freedom.errors if source.name in last.weights]
        for name in (source.name for source in fitted if source.numerical):
            effect = self.of_model[name] @ last.weights[name] + last.change
            described = described + grounded(self.data.protocol, effect)
        if fitted and self.free.all():
            scale = (described @ measured) / (described @ described)
            described = described * np.clip(scale, 1 / _MOVED_LEVEL, _MOVED_LEVEL)
        return rms(measured - described) / rms(measured)

    def gains(self, last: _Step) -> Floats:
        gain = np.ones(len(last.alpha))
        for name, pattern in _gain_errors(self.data.protocol, gain).items():
            gain = gain + pattern @ last.weights[name] if name in last.weights else gain
        if self.freedom.reading_gain and not self.data.protocol.floating:
            size = last.linear.errors.sizes["relative"]
            gain = gain + size**2 * last.linear.expected * last.alpha
        return gain


def fit_background(
    model: Model,
    data: Measurements,
    background: Floats,
    freedom: Freedom,
    start: BackgroundFit | None = None,
) -> BackgroundFit:
    """Gauss–Newton on the logarithms of one conductivity for the cells where ``background`` is
    NaN, and of the contact impedances if the model has none.

    How much the impedances differ, and the gains, and the size of the rest, are set by evidence.
    """
    fitting = _Fitting(model, data, background, freedom)
    logs, steps = np.zeros(len(fitting.guess)), _STEPS_WITH_ERRORS if freedom.errors else _STEPS
    sizes = {"contacts": 0.5} | dict.fromkeys(GAINS, 0.01)
    sizes |= {source.name: max(source.least, source.most / 10) for source in freedom.errors}
    if start is not None:
        level = start.background[fitting.free.argmax()] if fitting.free.any() else fitting.guess[-1]
        logs = np.log(np.append(start.impedance, level) / fitting.guess)
        sizes, steps = sizes | dict(start.linear.errors.sizes), _STEPS_FROM_A_FIT
        # A size that has fallen to nothing could never rise again.
        sizes |= {s.name: max(sizes[s.name], s.most / 300) for s in freedom.errors}
    for _ in range(steps):
        last = fitting.step(logs, sizes)
        errors = last.linear.errors
        if rms(last.change) < 0.02 * np.sqrt(errors.diagonal.mean()):
            break
        logs, sizes = logs + last.step / abs(last.step).max(initial=1), dict(errors.sizes)
        sizes["contacts"] = float(np.clip(sizes.get("contacts", 0), *_CONTACTS))

    weights = {name: last.weights[name] for name in fitting.of_model if name in last.weights}
    found = partial(BackgroundFit, last.sigma, last.z, linear=last.linear, weights=weights)
    if (each := freedom.reading_gain) and each.least:
        # As stated, the gains may be anything and leave nothing to miss, nor need their mean be 1.
        gains = np.maximum(fitting.gains(last), _FAINTEST_GAIN)
        return found(
            gains, level_error=math.hypot(last.level_error, each.least), miss=0, unexplained=0
        )
    return found(
        fitting.gains(last).clip(0.5, 2),
        level_error=float(last.level_error),
        miss=fitting.miss(last),
        unexplained=rms(errors.diagonal * last.alpha) / rms(data.voltages),
    )
