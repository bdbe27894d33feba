"""Screening the data for faults, allowing for whatever a body can do to them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from eitfx.base.arrays import Floats, Ints, rms
from eitfx.calibration.background import LEAST_NOISE
from eitfx.calibration.calibration import Calibration
from eitfx.calibration.faults import LinearFit, find_faults
from eitfx.calibration.plausibility import typical_impedance
from eitfx.calibration.sources.source import Body, Source
from eitfx.measurements.protocol import design_matrix, grounded, grounds, narrowed
from eitfx.posterior.evidence import Covariance, maximise_evidence


def without_faults(
    calibration: Calibration, body: Body, errors: Mapping[Source[Body], Floats]
) -> Calibration:
    """Leave out readings that no conductivity explains, and that stand out in this."""
    c, model, unknowns = calibration, body.model, calibration.unknowns
    expected = c.data.protocol.readings(model.resistance(unknowns.background, unknowns.impedance))
    loose = -body.by_contacts * 10 * typical_impedance(model) / np.median(unknowns.background)

    def linearised(readings: Ints) -> LinearFit:
        protocol, size = narrowed(c.data.protocol, readings), abs(expected[readings])
        design = design_matrix(protocol)
        shapes = {"absolute": np.ones(len(size)), "relative": size}
        shapes |= {s.name: design @ factor for s, factor in errors.items() if s.excuses}
        if unknowns.contacts:
            shapes["all contacts"] = design @ body.by_contacts.sum(axis=1, keepdims=True)
        wide = np.hstack([design @ body.by_level, rms(expected) * grounds(protocol)])
        residual = grounded(protocol, (c.data.voltages - expected)[readings])
        floor = np.full(len(size), (LEAST_NOISE * rms(expected)) ** 2)
        limits = {source.name: (0.0, source.most) for source in errors}
        covariance = maximise_evidence(residual, Covariance(floor, wide, shapes), 10, limits)
        return LinearFit(expected[readings], residual, covariance, design @ loose)

    sound, faults = find_faults(c.data.protocol, linearised, "the data")
    return replace(c.subset(sound), faults=(*c.faults, *faults))
