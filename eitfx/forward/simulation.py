"""Simulated measurements."""

import numpy as np

from eitfx.base.errors import InputError, require_count, require_type
from eitfx.forward.model import Model
from eitfx.geometry.domain import Field
from eitfx.measurements.data import Measurements
from eitfx.measurements.noise import Noise, covariance_of
from eitfx.measurements.protocol import Protocol


def simulate(
    model: Model,
    protocol: Protocol,
    conductivity: Field,
    *,
    noise: Noise | None = None,
    seed: int = 0,
) -> Measurements:
    """The readings of ``protocol`` for a ``conductivity``, with ``noise`` if it is given.

    Give data and reference different seeds, or their noise will cancel.
    """
    require_type(Model, model=model)
    require_type(Noise, noise=noise)
    require_count("seed", seed, 0, 2**63)
    require_electrodes(model, protocol, "the protocol")
    voltages = protocol.readings(model.resistance(conductivity))
    if noise is not None:
        gamma = covariance_of(noise, voltages)
        white = np.random.default_rng([seed, 3]).normal(size=len(voltages))
        voltages += np.sqrt(gamma) * white if gamma.ndim == 1 else np.linalg.cholesky(gamma) @ white
    return Measurements(protocol, voltages, "the simulated data")


def require_electrodes(model: Model, protocol: Protocol, name: str) -> None:
    if protocol.electrodes != model.domain.electrodes:
        raise InputError(
            f"{name}: it is for {protocol.electrodes} electrodes, but the mesh has "
            f"{model.domain.electrodes}; check the electrode count and "
            "that the files belong together"
        )
