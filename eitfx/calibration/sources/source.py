"""What a source of error is, and what its effect may depend on."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from eitfx.base.arrays import Floats
from eitfx.base.fronts import behind
from eitfx.forward.jacobian import conductivity_jacobian, contact_jacobian
from eitfx.forward.model import Model
from eitfx.forward.system import System
from eitfx.geometry.domain import Domain
from eitfx.geometry.motion import Modes
from eitfx.measurements.protocol import Protocol
from eitfx.posterior.evidence import Bounds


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
        least: The lower end of that prior.
        motion: The modes in which it moves the mesh, if its effect is their derivative.
    """

    name: str
    effect: Callable[[Given], Floats | None]
    advice: str
    most: float
    excuses: bool = True
    least: float = 0.0
    motion: Callable[[Domain], Modes] | None = None

    @property
    def key(self) -> str:
        """What users switch it off by, or state its size by."""
        return self.name.replace(" ", "_")


def bounds(sources: Iterable[Source[Any]]) -> Bounds:
    return {source.name: (source.least, source.most) for source in sources}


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


@dataclass(frozen=True, eq=False)
class Body:
    """The model solved for the background alone, about which its errors are linearised.

    Attributes:
        sigma, z: That background, and the contact impedances.
        contacts: Whether those are unknowns.
        offset: What a finer model adds to packed(R), if there is one.
        depth: What a depth adds to it, if the readings show one.
        distortion: A factor of the covariance that the miss on a reference suggests for it.
    """

    model: Model
    sigma: Floats
    z: Floats
    contacts: bool
    offset: Floats | None = None
    depth: Floats | None = None
    distortion: Floats | None = None

    @property
    def system(self) -> System:
        return behind(self.model).system

    @cached_property
    def potentials(self) -> Floats:
        """For each electrode's current, as `Solver.potentials` gives them."""
        return behind(self.model).fields(self.sigma, self.z)

    @cached_property
    def by_level(self) -> Floats:
        """The derivative of packed(R) by the logarithm of the whole background, ``(pairs, 1)``."""
        tangent = self.sigma, np.ones((len(self.sigma), 1))
        return conductivity_jacobian(self.system, self.potentials, [tangent])

    @cached_property
    def by_contacts(self) -> Floats:
        """Its derivatives by minus each contact impedance, ``(pairs, L)``."""
        return contact_jacobian(self.system, self.potentials) / self.z**2
