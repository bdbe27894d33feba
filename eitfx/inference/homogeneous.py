"""Fitting the background alone: its conductivity, the contact impedances, and the gains."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eitfx.base.arrays import Floats
from eitfx.forward.jacobian import conductivity_jacobian, contact_jacobian
from eitfx.forward.model import Model
from eitfx.forward.protocol import Measurements, Protocol
from eitfx.inference.evidence import Inverse, Sources, maximise_evidence
from eitfx.inference.faults import LinearFit
from eitfx.inference.plausibility import typical_impedance

WORST_GAIN = 0.04  # more than this is a fault of one channel, not the way of them all
LEAST_NOISE = 1e-4  # of the R.M.S. reading; estimates stay above it


@dataclass(frozen=True)
class BackgroundFit:
    """The expected readings of ``linear``, times ``gains``, should be the measured ones."""

    background: Floats
    impedance: Floats
    gains: Floats
    linear: LinearFit


def rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def gain_errors(
    protocol: Protocol, voltages: Floats, kinds: Sequence[str] = ("injection", "channel")
) -> dict[str, Floats]:
    """How the readings change with the gain of each injection, and of each channel.

    A gain that only one or two readings share cannot be told from their own noise.
    """
    shapes = {}
    for kind, index in zip(("injection", "channel"), protocol.pairs.T, strict=True):
        if kind in kinds and len(values := np.unique(index)) <= len(index) / 3:
            shapes[kind] = voltages[:, None] * (index[:, None] == values)
    return shapes


def fit_background(
    model: Model, data: Measurements, background: Floats, *, gains: bool
) -> BackgroundFit:
    """Gauss–Newton on the logarithms of one conductivity for the cells where ``background`` is
    NaN, and of the contact impedances if the model has none.

    How much the impedances differ, and the gains, and the size of the rest, are set by evidence.
    """
    protocol, system, L = data.protocol, model._system, model.domain.electrodes
    design, measured, free = protocol._design(), data.voltages, np.isnan(background)
    level = 1.0 if free.all() else float(np.median(background[~free]))
    unit = protocol.readings(model.resistance(level, typical_impedance(model) / level))
    if free.any():
        modelled, observed = np.quantile(abs(np.array([unit, measured])), 0.7, axis=1)
        level *= modelled / (observed or rms(measured))
    contacts = model.contact_impedance is None
    z0 = np.full(L, typical_impedance(model) / level) if contacts else model._impedances(None)

    log_sigma, log_z, sizes = (
        0.0,
        np.zeros(L),
        {"contacts": 0.5, "injection": 0.01, "channel": 0.01},
    )
    for _ in range(25):
        sigma, z = np.where(free, level * np.exp(log_sigma), background), z0 * np.exp(log_z)
        (potentials,) = model._solver.potentials(sigma[None], 1 / z[None])
        voltages = protocol.readings(potentials[system.dofs :])
        by_sigma = design @ conductivity_jacobian(
            system, potentials, [(sigma * free, np.ones((len(sigma), 1)))]
        )
        by_z = design @ (contact_jacobian(system, potentials) / -z) * contacts

        shapes = {"contacts": by_z} | (gain_errors(protocol, voltages) if gains else {})
        shapes |= {"absolute": np.ones(len(measured)), "relative": abs(voltages)}
        # The conductivity and the common impedance have wide priors, and the grounds a flat one.
        wide = [
            3 * by_sigma,
            2 * by_z.sum(axis=1, keepdims=True),
            rms(measured) * protocol._grounds(),
        ]
        residual = measured - voltages + by_sigma[:, 0] * log_sigma + by_z @ log_z
        floor = np.full(len(measured), (LEAST_NOISE * rms(measured)) ** 2)
        sources = maximise_evidence(
            residual,
            Sources(floor, np.hstack(wide), shapes, sizes),
            4,
            most=dict.fromkeys(("injection", "channel"), WORST_GAIN),
        )
        sizes = dict(sources.sizes)
        if contacts:
            sizes["contacts"] = float(np.clip(sizes["contacts"], 0.1, 1.5))

        alpha = Inverse(sources).times(residual)
        weights = {
            name: sources.sizes[name] ** 2 * (alpha @ shapes[name]) for name in sources.scaled(2)
        }
        new_sigma = 9 * float(alpha @ by_sigma[:, 0])
        new_z = weights.get("contacts", 0) + 4 * (alpha @ by_z).sum()
        step = np.append(new_z - log_z, new_sigma - log_sigma)
        if rms(by_z @ step[:-1] + by_sigma[:, 0] * step[-1]) < 0.02 * np.sqrt(
            sources.diagonal.mean()
        ):
            break
        step /= max(abs(step).max(), 1)
        log_z, log_sigma = log_z + step[:-1], log_sigma + step[-1]

    gain = np.ones(len(measured))
    for name, pattern in gain_errors(protocol, gain).items():
        gain = gain + pattern @ weights[name] if name in weights else gain
    return BackgroundFit(
        sigma, z, gain.clip(0.5, 2), LinearFit(voltages, residual, sources, 0 * by_z)
    )
