"""Gaussian measurement noise, and simulated measurements."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from eitfx.base.arrays import Floats, Ints
from eitfx.base.errors import InputError, require_count, require_positive, require_type
from eitfx.forward.model import Model
from eitfx.geometry.domain import Field
from eitfx.measurements.protocol import Measurements, Protocol


@dataclass(frozen=True, eq=False, kw_only=True)
class Noise:
    """Gaussian noise on the readings. The parts that are given add up.

    Attributes:
        variance: The same for every reading.
        relative: The standard deviation as a share of each reading. A reading below a thousandth
            of the R.M.S. of all counts as that large.
        covariance: A full matrix, with a row for each reading that is not missing.
    """

    variance: float | None = None
    relative: float | None = None
    covariance: ArrayLike | None = None

    def __post_init__(self) -> None:
        require_positive(variance=self.variance, relative=self.relative)
        if self.variance is None and self.relative is None and self.covariance is None:
            raise InputError("give the noise as variance, relative or covariance")

    def _of(self, voltages: Floats) -> Floats:
        """Γ for these readings: the variances, or a matrix if there are correlations."""
        size = np.maximum(abs(voltages), 1e-3 * np.sqrt(np.mean(voltages**2)))
        variances = (self.variance or 0) + ((self.relative or 0) * size) ** 2
        if self.covariance is None:
            return variances
        matrix, n = np.asarray(self.covariance, dtype=float), len(voltages)
        if matrix.shape != (n, n):
            raise InputError(f"the noise covariance has shape {matrix.shape}; give {n} × {n}")
        matrix = matrix + np.diag(variances)
        symmetric = abs(matrix - matrix.T).max() <= 1e-6 * abs(matrix).max()
        if not (symmetric and np.linalg.eigvalsh(matrix)[0] > 0):
            raise InputError("the noise covariance must be symmetric and positive definite")
        return matrix

    def _settings(self) -> dict[str, object]:
        full = None if self.covariance is None else "full matrix"
        return {"variance": self.variance, "relative": self.relative, "covariance": full}


def restricted(covariance: Floats, readings: Ints) -> Floats:
    """Γ of some of the readings."""
    return covariance[readings] if covariance.ndim == 1 else covariance[np.ix_(readings, readings)]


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
        gamma, white = (
            noise._of(voltages),
            np.random.default_rng([seed, 3]).normal(size=len(voltages)),
        )
        voltages += np.sqrt(gamma) * white if gamma.ndim == 1 else np.linalg.cholesky(gamma) @ white
    return Measurements(protocol, voltages, "the simulated data")


def require_electrodes(model: Model, protocol: Protocol, name: str) -> None:
    if protocol.electrodes != model.domain.electrodes:
        raise InputError(
            f"{name}: it is for {protocol.electrodes} electrodes, but the mesh has "
            f"{model.domain.electrodes}; check the electrode count and "
            "that the files belong together"
        )
