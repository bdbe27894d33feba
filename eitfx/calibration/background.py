"""Fitting the background alone: its conductivity, the contact impedances, and the gains."""

from dataclasses import dataclass

import numpy as np

from eitfx.base.arrays import Floats, rms
from eitfx.base.fronts import behind
from eitfx.calibration.faults import LinearFit
from eitfx.calibration.plausibility import typical_impedance
from eitfx.calibration.sources.gains import GAINS, WORST_GAIN, by_group
from eitfx.forward.jacobian import conductivity_jacobian, contact_jacobian
from eitfx.forward.model import Model
from eitfx.measurements.data import Measurements
from eitfx.measurements.protocol import Protocol, design_matrix, grounds
from eitfx.posterior.evidence import Covariance, Inverse, maximise_evidence

LEAST_NOISE = 1e-4  # of the R.M.S. reading; estimates stay above it
_SIGMA_STD, _IMPEDANCE_STD = 3.0, 2.0  # wide priors of the logarithms of the common values


@dataclass(frozen=True)
class BackgroundFit:
    """The expected readings of ``linear``, times ``gains``, should be the measured ones.

    ``level_error`` is the standard deviation of the logarithm of the fitted conductivity, and
    ``miss`` the relative distance of the expected readings from the measured ones.
    """

    background: Floats
    impedance: Floats
    gains: Floats
    linear: LinearFit
    level_error: float
    miss: float


def _gain_errors(protocol: Protocol, voltages: Floats) -> dict[str, Floats]:
    shapes = {kind: by_group(protocol.pairs[:, k], voltages) for kind, k in GAINS.items()}
    return {kind: shape for kind, shape in shapes.items() if shape is not None}


def fit_background(
    model: Model, data: Measurements, background: Floats, *, gains: bool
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
    sizes, most = {"contacts": 0.5} | dict.fromkeys(GAINS, 0.01), dict.fromkeys(GAINS, WORST_GAIN)
    floor = np.full(len(measured), (LEAST_NOISE * rms(measured)) ** 2)
    offsets, uniform = rms(measured) * grounds(protocol), np.ones((len(background), 1))
    for _ in range(25):
        sigma, z = np.where(free, level * np.exp(log_sigma), background), z0 * np.exp(log_z)
        potentials = behind(model).fields(sigma, z)
        voltages = protocol.readings(potentials[system.dofs :])
        (by_sigma,) = (
            design @ conductivity_jacobian(system, potentials, [(sigma * free, uniform)])
        ).T
        by_z = design @ (contact_jacobian(system, potentials) / -z) * contacts

        shapes = {"contacts": by_z} | (_gain_errors(protocol, voltages) if gains else {})
        shapes |= {"absolute": np.ones(len(measured)), "relative": abs(voltages)}
        wide = np.column_stack([_SIGMA_STD * by_sigma, _IMPEDANCE_STD * by_z.sum(axis=1), offsets])
        residual = measured - voltages + by_sigma * log_sigma + by_z @ log_z
        errors = maximise_evidence(residual, Covariance(floor, wide, shapes, sizes), 4, most)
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
    miss = rms(measured - voltages) / rms(measured)
    return BackgroundFit(sigma, z, gain.clip(0.5, 2), linear, float(level_error), miss)
