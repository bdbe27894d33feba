"""How far data and model may differ: the instrument's noise, and the error of the model itself."""

from dataclasses import replace

import numpy as np
from scipy.linalg import orth

from eitfx.base.arrays import Floats, Ints
from eitfx.calibration.calibration import Calibration
from eitfx.calibration.faults import LinearFit, find_faults
from eitfx.calibration.homogeneous import LEAST_NOISE, WORST_GAIN, gain_errors, rms
from eitfx.calibration.plausibility import typical_impedance
from eitfx.forward.jacobian import conductivity_jacobian, contact_jacobian, sensitivities
from eitfx.forward.model import Model
from eitfx.measurements.protocol import packed
from eitfx.posterior.evidence import Sources, maximise_evidence
from eitfx.posterior.likelihood import Likelihood, compress
from eitfx.posterior.posterior import Unknowns


def model_errors(model: Model, unknowns: Unknowns) -> dict[str, Floats]:
    """Factors of the covariance of packed(R) under what a prior leaves out, about the background:
    white noise in log σ, a change of the background as a whole, and changes of the contacts."""
    system, sigma, z = model._system, unknowns.background, unknowns.impedance
    (potentials,) = model._solver.potentials(sigma[None], 1 / z[None])
    scale = sigma / np.sqrt(model.domain.volumes / model.domain.volumes.sum())
    gram = sum(
        block @ block.T
        for _, block in sensitivities(system, potentials, scale, np.arange(len(sigma)))
    )
    values, vectors = np.linalg.eigh(gram)
    return {
        "fine structure": vectors * np.sqrt(values.clip(0)),
        "background": conductivity_jacobian(
            system, potentials, [(sigma, np.ones((len(sigma), 1)))]
        ),
        "contacts": contact_jacobian(system, potentials) / z**2,
    }


def without_faults(
    model: Model, calibration: Calibration, errors: dict[str, Floats]
) -> Calibration:
    """Leave out readings that no conductivity explains, and that stand out in this."""
    c, unknowns = calibration, calibration.unknowns
    expected = c.data.protocol.readings(model.resistance(unknowns.background, unknowns.impedance))

    loose = -errors["contacts"] * 10 * typical_impedance(model) / np.median(unknowns.background)

    def linearised(readings: Ints) -> LinearFit:
        protocol, size = c.data.protocol._subset(readings), abs(expected[readings])
        design = protocol._design()
        shapes = {"absolute": np.ones(len(size)), "relative": size}
        shapes["fine structure"] = design @ errors["fine structure"]
        if unknowns.contacts:
            shapes["contacts"] = design @ errors["contacts"].sum(axis=1, keepdims=True)
        wide = np.hstack([design @ errors["background"], rms(expected) * protocol._grounds()])
        residual = protocol._grounded((c.data.voltages - expected)[readings])
        floor = np.full(len(size), (LEAST_NOISE * rms(expected)) ** 2)
        sources = maximise_evidence(residual, Sources(floor, wide, shapes), steps=10)
        return LinearFit(expected[readings], residual, sources, design @ loose)

    sound, faults = find_faults(c.data.protocol, linearised, "the data")
    return replace(c.subset(sound), faults=(*c.faults, *faults))


def instrument_likelihood(
    model: Model, calibration: Calibration
) -> tuple[Likelihood, dict[str, float]]:
    """The likelihood under the stated noise, or else under the noise that the data show.

    Reciprocity and superposition leave a part of the readings that no body can affect. The sizes
    of the sources of noise are those that best explain this part.
    """
    c, protocol, voltages = calibration, calibration.data.protocol, calibration.data.voltages
    factors = _loose_contacts(model, c)
    if c.covariance is not None:
        return compress(protocol, voltages, c.covariance, factors), {}

    explicable = orth(np.hstack([protocol._design(), protocol._grounds()]), rcond=1e-10)
    residual = c.signal - explicable @ (explicable.T @ c.signal)
    # Without the residual in them, or they would explain it by themselves.
    scales = {"reading": voltages - residual}
    if c.report["reference"]:
        scales["change"] = c.signal - residual
    shapes: dict[str, Floats] = {"absolute": np.ones(len(voltages))}
    for what, values in scales.items():
        shapes[f"relative to the {what}"] = abs(values)
        shapes |= {f"{k} gain on the {what}": v for k, v in gain_errors(protocol, values).items()}
    if leaks := gain_errors(protocol, c.leak, kinds=["injection"]):
        shapes["common mode by injection"] = leaks["injection"]
        shapes["common mode by electrode"] = (
            c.leak[:, None] * protocol.currents[protocol.pairs[:, 0]]
        )

    floor = np.full(len(voltages), (LEAST_NOISE * rms(voltages)) ** 2)
    flat = 300 * np.sqrt(floor[0] + rms(residual) ** 2) * explicable
    most = {name: WORST_GAIN for name in shapes if "gain" in name}
    sources = maximise_evidence(residual, Sources(floor, flat, shapes), most=most)
    factors = np.hstack([factors, *sources.scaled(2).values()])
    sizes = dict(sources.sizes) | {"standard deviation": float(np.sqrt(sources.diagonal.mean()))}
    return compress(protocol, voltages, sources.diagonal, factors), sizes


def _loose_contacts(model: Model, c: Calibration) -> Floats:
    """A loose electrode also stops shunting current, which changes the others' readings."""
    sigma, z = c.unknowns.background, c.unknowns.impedance
    columns = [np.empty((len(c.signal), 0))]
    for fault in (fault for fault in c.faults if fault.kind == "electrode"):
        R = []
        for factor in (1e-2, 1e3):
            changed = z.copy()
            changed[fault.number - 1] = factor * typical_impedance(model) / np.median(sigma)
            R.append(packed(model.resistance(sigma, changed)))
        columns.append(c.data.protocol._design() @ (R[1] - R[0]))
    return np.column_stack(columns)
