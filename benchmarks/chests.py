"""Random chests that breathe, for the honesty benchmark. None is as its study describes it.

Each has its own outline, lungs, heart and spine, and is a layer or deep. Its wall and electrodes
move with each breath, and its heart beats. The front is +y, and the subject's left is +x.
"""

import tempfile
import time
from dataclasses import dataclass
from functools import cached_property

import numpy as np

import eitfx

WITH_CHESTS = 2000  # the first seed of the labs that are chests
MEASURES = ("rate", "right_share", "dorsal_share", "centre_of_ventilation", "global_inhomogeneity")
_FRAMES, _RATE, _WIDTH = 400, 20.0, 0.12
_TURN = np.linspace(0, 2 * np.pi, 193)


@dataclass(frozen=True)
class Chest:
    """``aspect`` is its depth from front to back over its width, and ``described`` what its study
    says. The lungs' ``edge`` and the ``movement`` of the wall are in radii."""

    seed: int
    electrodes: int
    drive: str
    height: float | None
    aspect: float
    described: float
    edge: float
    swing: float
    movement: float
    noise: float
    period: float

    def _rng(self, purpose):
        return np.random.default_rng([self.seed, purpose])

    @property
    def protocol(self):
        return eitfx.Protocol.named(self.electrodes, self.drive, self.drive)

    @cached_property
    def wall(self):
        """Clockwise from the sternum, with a hollow at the spine."""
        rng, n = self._rng(1), np.arange(2, 6)
        waves = np.exp(1j * np.outer(_TURN, n)) @ (rng.normal(size=(4, 2)) @ [1, 1j] * 0.06 / n**2)
        hollow = rng.uniform(0, 0.1) * np.exp(-(((_TURN - np.pi) / 0.35) ** 2))
        radius = 1 + waves.real - rng.uniform(0, 0.04) * np.cos(4 * _TURN) - hollow
        return radius * (np.sin(_TURN) + 1j * self.aspect * np.cos(_TURN)) / self.aspect**0.5

    def organs(self, x):
        """The conductivity after breathing out, the fall of its logarithm in an inspiration, and
        where the heart is. ``x`` is ``(points, 2 or 3)``."""
        rng, u, v = self._rng(2), x[:, 0] * self.aspect**0.5, x[:, 1] / self.aspect**0.5
        w = x[:, 2] / self.height - 0.5 if x.shape[1] > 2 else 0

        def blob(center, axes, edge):
            (a, b), (p, q) = center + 0.03 * rng.normal(size=2), axes * rng.uniform(0.85, 1.1, 2)
            r = np.sqrt(((u - a) / p) ** 2 + ((v - b) / q) ** 2 + (w / 0.5) ** 4)
            return (1 - np.tanh((r - 1) * min(p, q) / edge)) / 2

        heart = blob([0.1, 0.35], np.array([0.22, 0.28]), 0.02)
        sides = [blob([s * 0.46, -0.05], np.array([0.31, 0.6]), self.edge) for s in (-1, 1)]
        spine, lungs = blob([0, -0.62], np.array([0.1, 0.14]), 0.02), sum(sides) * (1 - heart)
        logs = np.log([rng.uniform(0.25, 0.6), rng.uniform(1.5, 2.5), 0.1]) @ [lungs, heart, spine]
        waves = rng.normal(size=(32, 2)) / 0.4 @ [u, v] + rng.uniform(0, 7, (32, 1))
        uneven = rng.normal(0, 0.6) * v + rng.uniform(0, 0.35) * np.cos(waves).sum(axis=0) / 4
        air = np.exp(rng.normal(0, 0.25, 2)) @ sides * (1 - heart) * np.exp(uneven)
        return np.exp(logs), self.swing * air, heart

    @cached_property
    def breathing(self):
        """How full the lungs are in each frame; and the breaths a minute."""
        rng = self._rng(3)
        periods = self.period * np.exp(rng.uniform(0, 0.12) * rng.normal(size=40))
        starts = np.append(0, periods.cumsum()) - rng.uniform(0, self.period)
        count, part = np.divmod(np.interp(np.arange(_FRAMES) / _RATE, starts, range(41)), 1)
        full = np.sin(np.pi * np.interp(part, [0, 0.4, 0.9], [0, 0.5, 1])) ** 2
        return full * np.exp(0.1 * rng.normal(size=41))[count.astype(int)], 60 / self.period

    def measure(self):
        """Voltages ``(frames, readings)``, between four solves with quadratic elements."""
        from eitfx.forward.moving import MovingModel  # the same mesh has to serve every phase

        rng, L, wall = self._rng(4), self.electrodes, self.wall
        arc = np.append(0, abs(np.diff(wall)).cumsum())
        places = np.interp(
            (np.arange(L) / L * arc[-1] + rng.normal(0, 0.02, L)) % arc[-1], arc, wall
        )
        points, positions = (np.column_stack([z.real, z.imag]) for z in (wall[:-1], places))
        finer = 0.5 if self.height else 1.5
        body = eitfx.outline(points, positions=positions, width=_WIDTH * 16 / L, refinement=finer)
        if self.height:
            body = eitfx.extruded(body, self.height, electrode_height=0.2)
        model, (sigma, air, heart) = MovingModel(body, 2), self.organs(body.midpoints)
        x, z = body.points, 0.03 * np.exp(0.4 * rng.normal(size=L))
        move = np.zeros(x.shape)
        move[:, :2] = x[:, :2] * [0.3, 1] + np.cos(x[:, :2] @ rng.normal(0, 2, (2, 2)) + 1) / 3

        def readings(full, beat=0):
            conductivity = sigma * np.exp(
                beat * (0.05 * air - 0.15 * self.swing * heart) - full * air
            )
            R = model.resistance(conductivity, z, x + full * self.movement * move, None)
            return self.protocol.readings(R)

        phases = np.array([readings(full) for full in (0, 0.5, 1)])
        rows = np.vander(self.breathing[0], 3) @ np.linalg.solve(np.vander([0, 0.5, 1]), phases)
        beats = np.sin(np.arange(_FRAMES) / _RATE * np.pi * rng.uniform(3.5, 5) / self.period) ** 2
        rows += np.outer(beats, readings(0, 1) - phases[0])
        injection, channel = self.protocol.pairs.T
        gains = 1 + 0.01 * rng.normal(size=(2, L))
        spread = self.noise * np.hypot(rows, np.median(abs(rows)))
        return rows * gains[0, injection] * gains[1, channel] + spread * rng.normal(size=rows.shape)

    def truth(self):
        """The `MEASURES`, on a fine grid in the plane of the belt."""
        from matplotlib.path import Path

        x = np.stack(np.meshgrid(*[np.arange(-1.6, 1.6, 0.01)] * 2), axis=-1).reshape(-1, 2)
        x = x[Path(np.column_stack([self.wall.real, self.wall.imag])).contains_points(x)]
        air, z = self.organs(x)[1], (x - x.mean(axis=0)) @ [1, 1j]
        z *= 1j / (self.wall[0] - x.mean(axis=0) @ [1, 1j])
        lung = air > 0.2 * air.max()
        depth, air = ((z.imag.max() - z.imag) / np.ptp(z.imag))[lung], air[lung]
        sums = air @ (z.real[lung] < 0), air @ (depth > 0.5), 100 * air @ depth
        return [self.breathing[1], *np.append(sums, abs(air - np.median(air)).sum()) / air.sum()]

    def domain(self):
        """As its study describes it."""
        axes, L = (self.described**-0.5, self.described**0.5), self.electrodes
        return eitfx.ellipse(
            axes, electrodes=L, width=_WIDTH * 16 / L, first_angle=90, clockwise=True
        )


def draw_chest(seed):
    rng = np.random.default_rng([seed, 0])
    aspect, many = rng.uniform(0.62, 0.9), rng.random() < 0.15
    return Chest(
        seed=seed,
        electrodes=32 if many else 16,
        drive="skip-4" if many else "adjacent",
        height=rng.uniform(1.5, 2.5) if rng.random() < 0.5 else None,
        aspect=aspect,
        described=1.0 if rng.random() < 0.5 else min(aspect * np.exp(rng.normal(0, 0.12)), 1),
        edge=float(np.exp(rng.uniform(np.log(0.02), np.log(0.15)))),
        swing=rng.uniform(0.1, 0.4),
        movement=rng.uniform(0.003, 0.02),
        noise=float(np.exp(rng.uniform(np.log(3e-4), np.log(5e-3)))),
        period=rng.uniform(1.5, 4.5),
    )


def breathe(chest, voltages):
    """The verdict on its series, and for each measure the truth, the mean and the interval."""
    began, model = time.perf_counter(), eitfx.Model(chest.domain())
    recording = eitfx.Recording(chest.protocol, voltages, rate=_RATE)
    with tempfile.TemporaryDirectory() as folder:
        lungs = eitfx.Lungs(front=1, left=chest.electrodes // 4 + 1)
        summary = eitfx.series(model, recording, folder, lungs=lungs).summary
    found = summary["lungs"] or {}
    return {
        "seed": chest.seed,
        "doubts": summary["doubts"],
        "faults": len(summary["faults"]) + len(summary["calibration"]["left_out"]),
        "lungs": {
            name: [truth, *found[name].values()]
            for name, truth in zip(MEASURES, chest.truth(), strict=True)
            if found
        },
        "seconds": time.perf_counter() - began,
    }


def chest_figures(rows):
    trusted = [row for row in rows if not row["doubts"]]
    found = {
        "trusted, of the chests": [not row["doubts"] for row in rows],
        "  chests with a false fault": [row["faults"] > 0 for row in trusted],
    }
    for name in MEASURES:
        values = [row["lungs"][name] for row in trusted]
        found[f"  coverage of {name}"] = [low <= truth <= high for truth, _, low, high in values]
        found[f"    upper - lower for {name}"] = [high - low for *_, low, high in values]
    return found
