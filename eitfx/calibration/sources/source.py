"""What a source of error is, and what its effect may depend on."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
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
        limits: Gives ``least`` and ``most``, if they depend on the body.
        on_data, on_change, on_reference: The fits that an error of the model takes part in: of
            data alone, of their change since a reference, and of that reference.
        numerical: Whether it is the mesh's doing and not the lab's, and so follows the ``offset``.
        motion: The modes in which it moves the mesh, if its effect is their derivative.
        waves: Likewise, the modes ``(cells, q)`` that it adds to the logarithm of the background.
    """

    name: str
    effect: Callable[[Given], Floats | None]
    advice: str
    most: float = math.inf
    excuses: bool = True
    least: float = 0.0
    limits: Callable[[Given], tuple[float, float]] | None = None
    on_data: bool = True
    on_change: bool = True
    on_reference: bool = False
    numerical: bool = False
    motion: Callable[[Domain], Modes] | None = None
    waves: Callable[[Domain], Floats] | None = None

    @property
    def key(self) -> str:
        """What users switch it off by, or state its size by."""
        return self.name.replace(" ", "_")


def bounds(sources: Iterable[Source[Any]]) -> Bounds:
    return {source.name: (source.least, source.most) for source in sources}


def effects[G](sources: Iterable[Source[G]], given: G) -> dict[Source[G], Floats]:
    """Of those sources that apply, each with the limits that it has there."""

    def limited(source: Source[G]) -> Source[G]:
        least, most = source.limits(given) if source.limits else (source.least, source.most)
        return replace(source, least=least, most=most, limits=None)

    return {limited(s): effect for s in sources if (effect := s.effect(given)) is not None}


@dataclass(frozen=True)
class Readings:
    """What the instrument measured, less the part that only noise can explain.

    Attributes:
        change: Of the ``voltages`` since the reference, if there is one.
        leak: For each reading, how much common-mode voltage its channel lets through.
        scatter: For each, the standard deviation that repeated frames suggest, if there are some.
    """

    protocol: Protocol
    voltages: Floats
    change: Floats | None
    leak: Floats
    scatter: Floats | None


@dataclass(frozen=True, eq=False)
class Shape:
    """The ``points`` of the mesh, and a factor on each cell's conductivity that is not imaged.

    The sampled model has one more, its ``trim``, which makes up for its mesh.
    """

    points: Floats
    uneven: Floats
    trim: Floats | float = 1.0


@dataclass(frozen=True, eq=False)
class Body:
    """The model solved for one conductivity, about which its errors are linearised.

    Attributes:
        shape: What the model is built for.
        sigma, z: That conductivity, and the contact impedances.
        contacts: Whether those are unknowns.
        modes: The ``motion`` or the ``waves`` of each source that has some, by its name.
        offset: What a finer model adds to packed(R), if there is one.
        depth: What a depth adds to it, if the readings show one.
        distortion: A factor of its covariance, if each reading's change since a reference is
            uncertain by as much as itself.
        miss: The share of that reference which its fit leaves unexplained.
    """

    model: Model
    shape: Shape
    sigma: Floats
    z: Floats
    contacts: bool
    modes: Mapping[str, Modes | Floats] = field(default_factory=dict)
    offset: Floats | None = None
    depth: Floats | None = None
    distortion: Floats | None = None
    miss: float = 0.0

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
        return conductivity_jacobian(self.system, self.potentials, tangent)

    @cached_property
    def by_contacts(self) -> Floats:
        """Its derivatives by minus each contact impedance, ``(pairs, L)``."""
        return contact_jacobian(self.system, self.potentials) / self.z**2
