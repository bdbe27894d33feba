"""Whether readings that are taken for those of a layer come from a deep body, and how deep.

Current that spreads in depth falls off faster with distance. A conductive middle does the same, so
the depth has to beat the layer by evidence, with all that the layer may have in it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from operator import itemgetter

import numpy as np

from eitfx.base.arrays import Floats, rms
from eitfx.base.fronts import behind
from eitfx.calibration.sources.source import Body
from eitfx.forward.depth import depth_effects
from eitfx.geometry.domain import equivalent_radius
from eitfx.measurements.data import Measurements
from eitfx.measurements.noise import least_variances
from eitfx.measurements.protocol import (
    Protocol,
    design_matrix,
    grounds,
    packed,
    readings_of,
)
from eitfx.posterior.evidence import DECISIVE, Bounds, Covariance, Inverse, maximise_evidence

_DEPTHS = np.geomspace(0.2, 4, 60)  # in radii
_WORST_FIT = 0.1  # of the readings: what a depth may leave unexplained
# Its share of the readings: below the first, it only stands in for some other error. With 16
# electrodes the second is a depth of about 0.7 radii.
_SLIGHT, _GRAVE = 0.02, 0.1
# The gain in evidence from which a grave depth counts. In benchmarks/honesty.py, deep tanks without
# a reference often gain only 4 to 8, and layers seldom do.
LIKELY = 4.0


@dataclass(frozen=True)
class Depth:
    """``effect`` is what this ``depth`` adds to packed(R), and ``share`` its part in the
    readings of adjacent pairs, whatever the protocol."""

    depth: float
    effect: Floats
    share: float

    @property
    def grave(self) -> bool:
        """Whether it is too much for a source of error."""
        return self.share > _GRAVE


def recognise_depth(
    body: Body, data: Measurements, rivals: Mapping[str, Floats], bounds: Bounds
) -> Depth | None:
    """``rivals`` are the other errors of packed(R), by name."""
    domain, protocol, measured = body.model.domain, data.protocol, data.voltages
    uniform = behind(body.model).usual and not np.ptp(body.sigma)  # as the series assumes
    if domain.dimension != 2 or domain.electrodes < 6 or not uniform:
        return None
    design, depths = design_matrix(protocol), _DEPTHS * equivalent_radius(domain)
    layer = design @ packed(R := body.potentials[body.system.dofs :])
    effects = depth_effects(domain, depths) / body.sigma[0]
    candidates = layer + effects @ design.T
    contact = design @ body.by_contacts.sum(axis=1)
    # The contacts, the grounds and the level are free in every explanation.
    free = np.column_stack([contact / (rms(contact) or 1), grounds(protocol)]) * 3 * rms(measured)
    shapes = {name: design @ factor for name, factor in rivals.items()}
    shapes |= {"contacts": design @ body.by_contacts, "absolute": np.ones(len(measured))}
    floor = least_variances(protocol, measured)
    start = Covariance(floor, free, shapes | {"relative": abs(measured)})

    def explained(voltages: Floats, errors: Covariance) -> tuple[float, Covariance]:
        level = voltages * rms(measured) / rms(voltages)
        errors = replace(errors, fixed=np.column_stack([free, 3 * level]))
        errors = maximise_evidence(measured - level, errors, 12, bounds)
        return Inverse(errors).log_evidence(measured - level), errors

    def nearest(errors: Covariance) -> int:
        inverse = Inverse(replace(errors, fixed=free))
        seen = candidates @ inverse.times(measured)
        return int(np.argmax(seen**2 / [v @ inverse.times(v) for v in candidates]))

    # The first guess is without the rivals, which could hide the depth by mimicking it.
    plain = replace(start, shapes={k: s for k, s in start.shapes.items() if k not in rivals})
    flat, errors = explained(layer, start)
    if not (guesses := {nearest(explained(layer, plain)[1]), nearest(errors)} - {0}):
        return None
    errors = max((explained(candidates[k], errors) for k in sorted(guesses)), key=itemgetter(0))[1]
    deep, errors = explained(candidates[k := nearest(errors)], errors)
    # A model that is wrong in another way is improved by almost anything.
    if rms(np.sqrt(errors.diagonal)) > _WORST_FIT * rms(measured):
        return None
    ring = Protocol.named(domain.electrodes, "adjacent", "adjacent")
    added = readings_of(ring, effects[k])
    found = Depth(float(depths[k]), effects[k], rms(added) / rms(added + ring.readings(R)))
    shown = found.share > _SLIGHT and deep > flat + (LIKELY if found.grave else DECISIVE)
    return found if shown else None
