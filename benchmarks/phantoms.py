"""Random objects with edges, in a body of radius about 1. They are not draws of eitfx's prior."""

from dataclasses import dataclass

import numpy as np

# Each fits in the disk of radius 1.25.
SHAPES = {
    "disk": lambda u, v: u**2 + v**2 < 0.8,
    "ellipse": lambda u, v: (u / 1.2) ** 2 + (v / 0.65) ** 2 < 1,
    "square": lambda u, v: np.maximum(abs(u), abs(v)) < 0.8,
    "triangle": lambda u, v: (v > -0.6) & (abs(u) < 0.58 * (1.2 - v)),
    "bar": lambda u, v: (abs(u) < 1.2) & (abs(v) < 0.3),
    "L": lambda u, v: (np.maximum(abs(u), abs(v)) < 0.85) & ((u < 0) | (v < 0)),
    "cross": lambda u, v: np.minimum(u**2 + 9 * v**2, v**2 + 9 * u**2) < 1.4,
}
_GRID = np.stack(np.meshgrid(*[np.linspace(-1.25, 1.25, 40)] * 2)).reshape(2, -1)


@dataclass(frozen=True)
class Thing:
    """In 3D the shape is a ball or a spheroid, by ``stretch`` along z."""

    shape: str
    center: np.ndarray
    scale: float
    turn: float
    contrast: float
    stretch: float = 1.0

    def contains(self, x):
        """For points ``(3, n)``."""
        u = (x[: len(self.center)] - self.center[:, None]) / self.scale
        z = (u[0] + 1j * u[1]) * np.exp(-1j * self.turn)
        return SHAPES[self.shape](
            z.real, np.hypot(z.imag, u[2] / self.stretch) if len(u) > 2 else z.imag
        )

    def cloud(self):
        """Some of its points, ``(n, d)``."""
        z = ([1, 1j] @ _GRID[:, SHAPES[self.shape](*_GRID)]) * self.scale * np.exp(1j * self.turn)
        return self.center + np.column_stack([z.real, z.imag, 0 * z.real])[:, : len(self.center)]


def gap(one, other):
    if len(one.center) == 3:
        return np.linalg.norm(one.center - other.center) - sum(
            t.scale * t.stretch for t in (one, other)
        )
    return np.linalg.norm(one.cloud()[:, None] - other.cloud(), axis=2).min()


def draw_things(rng, count, fits, *, depth=None, scales=(0.1, 0.3), perfect=0.5):
    """``fits`` says whether points ``(n, 2)`` are clear of the wall. A ``perfect`` object is like
    plastic or metal; the others differ from the background by a factor of 2 to 10."""
    things = []
    for _ in range(1000):
        strength = 10 ** rng.uniform(*((1.5, 3) if rng.random() < perfect else (0.3, 1)))
        common = rng.uniform(*scales), rng.uniform(0, 2 * np.pi), strength ** rng.choice([-1, 1])
        center = rng.uniform(-1, 1, 2)
        if depth:
            height = depth * rng.uniform(0.35, 0.65)
            new = Thing("disk", np.append(center, height), *common, rng.uniform(1, 1.5))
        else:
            new = Thing(rng.choice(["disk", *SHAPES]), center, *common)
        if fits(new.cloud()[:, :2]).all() and all(gap(new, old) > 0.06 for old in things):
            things.append(new)
        if len(things) == count:
            break
    return things


def conductivity(things, x):
    return np.prod([np.where(thing.contains(x), thing.contrast, 1) for thing in things], axis=0)
