"""What a source of error is, and what its effect may depend on."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eitfx.base.arrays import Floats
from eitfx.base.fronts import behind
from eitfx.forward.jacobian import conductivity_jacobian, contact_jacobian
from eitfx.forward.model import Model
from eitfx.measurements.protocol import Protocol
from eitfx.posterior.unknowns import Unknowns


@dataclass(frozen=True)
class Source[Given]:
    """A Gaussian error of known shape and unknown size.

    Attributes:
        name: As in the summary.
        effect: At size 1: a factor ``(n, q)`` of its covariance or, for the instrument's errors,
            standard deviations ``(n,)`` of independent ones. None where it does not apply.
        advice: A sentence for when it dominates.
        most: Its size has a flat prior up to this. An error that looks like a body needs a bound,
            or it can take the whole signal for itself.
        excuses: Whether what it explains is no fault. It matters for the model's errors only.
    """

    name: str
    effect: Callable[[Given], Floats | None]
    advice: str
    most: float
    excuses: bool = True


def effects[G](sources: Iterable[Source[G]], given: G) -> dict[Source[G], Floats]:
    """Of those sources that apply."""
    return {s: effect for s in sources if (effect := s.effect(given)) is not None}


@dataclass(frozen=True)
class Readings:
    """What the instrument measured, less the part that only noise can explain.

    Attributes:
        change: Of the ``voltages`` since the reference, if there is one.
        leak: For each reading, how much common-mode voltage its channel lets through.
    """

    protocol: Protocol
    voltages: Floats
    change: Floats | None
    leak: Floats


class Body:
    """The model solved for the background alone, about which its errors are linearised.

    Attributes:
        potentials: For each electrode's current, as `Solver.potentials` gives them.
    """

    def __init__(self, model: Model, unknowns: Unknowns) -> None:
        self.model, self.unknowns, self.system = model, unknowns, behind(model).system
        self.potentials = behind(model).fields(unknowns.background, unknowns.impedance)

    @cached_property
    def by_level(self) -> Floats:
        """The derivative of packed(R) by the logarithm of the whole background, ``(pairs, 1)``."""
        sigma = self.unknowns.background
        tangent = sigma, np.ones((len(sigma), 1))
        return conductivity_jacobian(self.system, self.potentials, [tangent])

    @cached_property
    def by_contacts(self) -> Floats:
        """Its derivatives by minus each contact impedance, ``(pairs, L)``."""
        return contact_jacobian(self.system, self.potentials) / self.unknowns.impedance**2
