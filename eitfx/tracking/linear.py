"""The model linearised at the reference, as factors of covariances of the readings."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from eitfx.base.arrays import Floats, rms
from eitfx.base.fronts import behind
from eitfx.calibration.allowance import Allowance
from eitfx.calibration.calibration import Calibration
from eitfx.calibration.correction import Errors
from eitfx.calibration.screening import at_the_background
from eitfx.calibration.sources.body import BODY, distortion
from eitfx.calibration.sources.source import Body, Readings, effects
from eitfx.forward.batched import exponentiate
from eitfx.forward.jacobian import conductivity_jacobian
from eitfx.measurements.protocol import design_matrix, grounds, packed

_WILDEST = 12  # a change of log σ, beyond which a trial is cut off
# The least error of a change in a chest. Its depth and organs can be fitted away in the reference,
# but not in the sensitivities. With less, benchmarks/chests.py has too narrow intervals.
_CHEST = 0.3


@dataclass(frozen=True, eq=False)
class Linear:
    """The change of log σ is ``basis`` · y. Its last column is the level of the background."""

    calibration: Calibration
    allowed: Allowance
    body: Body
    errors: Errors
    basis: Floats

    @classmethod
    def of(cls, c: Calibration, allowed: Allowance) -> "Linear":
        prior, scaled = c.unknowns.prior, c.unknowns.scaled
        scale, basis = prior.tangent(np.zeros(prior.terms))
        level = 0 * scale if scaled is None else scaled
        basis = np.column_stack([scale[:, None] * basis, level])
        return cls(c, allowed, *at_the_background(c, allowed), basis)

    @cached_property
    def design(self) -> Floats:
        return design_matrix(self.calibration.data.protocol)

    @cached_property
    def jacobian(self) -> Floats:
        body, tangent = self.body, (self.body.sigma, self.basis)
        return self.design @ conductivity_jacobian(body.system, body.potentials, tangent)

    @cached_property
    def before(self) -> Floats:
        """The model's readings of the reference."""
        return self.calibration.data.voltages - self.calibration.signal

    @cached_property
    def grounds(self) -> Floats:
        return rms(self.before) * grounds(self.calibration.data.protocol)

    def readings(self, change: Floats | None) -> Readings:
        c = self.calibration
        return Readings(c.data.protocol, self.before, change, c.leak, None)

    def with_distortion(self, change: Floats) -> Errors:
        """The ``errors``, and that of a body that is not the model, for changes of this size."""
        c = self.calibration
        miss = max(c.reference.unexplained if c.reference else 0, _CHEST * c.chest)
        body = replace(self.body, distortion=distortion(c.data.protocol, change), miss=miss)
        return {**self.errors, **effects(filter(None, [self.allowed.find(BODY)]), body)}

    def exactly(self, changes: Floats) -> Floats:
        """What these changes of log σ, a row each, do to the readings."""
        body, solver = self.body, behind(self.body.model).solver
        sigma = exponentiate(changes.clip(-_WILDEST, _WILDEST).astype(float))
        sigma *= body.sigma
        R = solver.resistance(sigma, 1 / body.z[None]) - body.potentials[body.system.dofs :]
        return packed(R) @ self.design.T
