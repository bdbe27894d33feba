"""Calibration without a reference."""

import numpy as np

from eitfx.base.arrays import Floats
from eitfx.calibration.background import Freedom, fit_background
from eitfx.calibration.calibration import Calibration
from eitfx.calibration.correction import Correction
from eitfx.calibration.plausibility import loose_impedance
from eitfx.calibration.sources.common_mode import leak_of
from eitfx.forward.model import Model
from eitfx.measurements.data import Measurements, scatter_of
from eitfx.measurements.noise import Noise, covariance_of
from eitfx.measurements.protocol import on_driven
from eitfx.posterior.unknowns import Unknowns
from eitfx.priors.parametrisation import Parametrisation


def absolute(
    model: Model,
    data: Measurements,
    prior: Parametrisation,
    noise: Noise | None,
    better: Correction,
) -> Calibration:
    """What is not given of the background and the contacts becomes an unknown of the posterior."""
    background: Floats = prior.background
    z, nominal = model.contact_impedance, prior.contrast.nominal_background
    if noise is not None and z is not None and nominal:  # the paper's setting
        background = np.nan_to_num(background, nan=nominal)
    free, contacts = np.isnan(background), z is None
    if free.any() or z is None:
        fit = fit_background(model, data, background, Freedom())
        background = fit.background
        z = np.full_like(fit.impedance, np.median(fit.impedance)) if contacts else fit.impedance
        if contacts and better.active and not on_driven(data.protocol).any():
            # Such readings hardly see the contacts, and any object may have driven them wild.
            z = z.clip(max=loose_impedance(model, float(np.median(background))))
    unknowns = Unknowns(prior, background, z, free if free.any() else None, contacts)
    covariance = None if noise is None else covariance_of(noise, data.voltages)
    scatter = scatter_of(data)
    return Calibration(
        unknowns, data, data.voltages, covariance, leak_of(data), better, scatter=scatter
    )
