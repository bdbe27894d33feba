"""Fitting the background alone: its conductivity, the contact impedances, and the gains."""

from dataclasses import dataclass, field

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
from eitfx.measurements.protocol import Protocol, design_matrix, grounded, grounds, readings_of
from eitfx.posterior.evidence import Covariance, Inverse, maximise_evidence

LEAST_NOISE = 1e-4  # of the R.M.S. reading; estimates stay above it
_FAINTEST_GAIN = 0.01
# The mesh's error looks much like the contacts, so further steps only trade one for the other.
_STEPS, _STEPS_WITH_ERRORS, _STEPS_FROM_A_FIT = 25, 10, 4
_SIGMA_STD, _IMPEDANCE_STD = 3.0, 2.0  # wide priors of the logarithms of the common values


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
    protocol, system, L = data.protocol, behind(model).system, model.domain.electrodes
    design, measured, free = design_matrix(protocol), data.voltages, np.isnan(background)
    level = 1.0 if free.all() else float(np.median(background[~free]))
    unit = protocol.readings(model.resistance(level, typical_impedance(model) / level))
    if free.any():
        modelled, observed = np.quantile(abs(np.array([unit, measured])), 0.7, axis=1)
        level *= modelled / (observed or rms(measured))
    contacts = model.contact_impedance is None
    z0 = model.contact_impedance
    if z0 is None:
        z0 = np.full(L, typical_impedance(model) / level)

    log_sigma, log_z = 0.0, np.zeros(L)
    sizes = {"contacts": 0.5} | dict.fromkeys(GAINS, 0.01)
    sizes |= {source.name: max(source.least, source.most / 10) for source in freedom.errors}
    if start is not None:
        log_sigma = float(np.log(start.background[free.argmax()] / level)) if free.any() else 0.0
        log_z, sizes = np.log(start.impedance / z0), sizes | dict(start.linear.errors.sizes)
    limits = {**dict.fromkeys(GAINS, (0.0, WORST_GAIN)), **bounds(freedom.errors)}
    if each := freedom.reading_gain:
        limits["relative"] = each.least, each.most
    of_model = {source.name: design @ factor for source, factor in freedom.errors.items()}
    shift = 0 * measured if freedom.offset is None else readings_of(protocol, freedom.offset)
    floor = np.full(len(measured), (LEAST_NOISE * rms(measured)) ** 2)
    offsets, uniform = rms(measured) * grounds(protocol), np.ones((len(background), 1))
    for _ in range(_STEPS_FROM_A_FIT if start else _STEPS_WITH_ERRORS if of_model else _STEPS):
        sigma, z = np.where(free, level * np.exp(log_sigma), background), z0 * np.exp(log_z)
        potentials = behind(model).fields(sigma, z)
        voltages = protocol.readings(potentials[system.dofs :])
        (by_sigma,) = (
            design @ conductivity_jacobian(system, potentials, [(sigma * free, uniform)])
        ).T
        by_z = design @ (contact_jacobian(system, potentials) / -z) * contacts

        shapes = {"contacts": by_z} | (_gain_errors(protocol, voltages) if freedom.gains else {})
        shapes |= of_model
        shapes |= {"absolute": np.ones(len(measured)), "relative": abs(voltages)}
        wide = np.column_stack([_SIGMA_STD * by_sigma, _IMPEDANCE_STD * by_z.sum(axis=1), offsets])
        residual = measured - shift - voltages + by_sigma * log_sigma + by_z @ log_z
        errors = maximise_evidence(residual, Covariance(floor, wide, shapes, sizes), 4, limits)
        sizes = dict(errors.sizes)
        if contacts:
            sizes["contacts"] = float(np.clip(sizes["contacts"], 0.1, 1.5))

        alpha = (inverse := Inverse(errors)).times(residual)
        weights = {k: errors.sizes[k] * (alpha @ F) for k, F in errors.scaled(2).items()}
        new_z = weights.get("contacts", 0) + _IMPEDANCE_STD**2 * (alpha @ by_z).sum()
        step = np.append(new_z - log_z, _SIGMA_STD**2 * (alpha @ by_sigma) - log_sigma)
        change = by_z @ step[:-1] + by_sigma * step[-1]
        if rms(change) < 0.02 * np.sqrt(errors.diagonal.mean()):
            break
        step /= max(abs(step).max(), 1)
        log_z, log_sigma = log_z + step[:-1], log_sigma + step[-1]

    gain = np.ones(len(measured))
    for name, pattern in _gain_errors(protocol, gain).items():
        gain = gain + pattern @ weights[name] if name in weights else gain
    # The impedances are fitted, so no change of them is left to be a fault.
    linear = LinearFit(voltages, residual, errors, contacts=np.zeros_like(by_z))
    level_error = _SIGMA_STD * np.sqrt(max(1 - inverse.coefficients(wide[:, 0])[-wide.shape[1]], 0))
    fitted = {name: weights[name] for name in of_model if name in weights}
    for name in (s.name for s in freedom.errors if s.numerical and s.name in fitted):
        shift = shift + grounded(protocol, of_model[name] @ fitted[name] + change)
    described = voltages + shift
    if fitted and free.all():  # the level is that of the moved body, and the described has its own
        described = described * (described @ measured) / (described @ described)
    miss, left = (rms(r) / rms(measured) for r in (measured - described, inverse.D * alpha))
    if each and not protocol.floating:
        gain = gain + errors.sizes["relative"] ** 2 * voltages * alpha
    if each and each.least:  # as stated, they may be anything, and leave nothing to miss
        gain, miss, left = np.maximum(gain, _FAINTEST_GAIN), 0.0, 0.0
        level_error = np.hypot(level_error, each.least)  # nor need their mean be 1
    else:
        gain = gain.clip(0.5, 2)
    return BackgroundFit(sigma, z, gain, linear, float(level_error), miss, left, fitted)
