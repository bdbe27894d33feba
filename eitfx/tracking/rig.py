"""Calibrating once, for all the frames of a recording."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from eitfx.base.arrays import Floats, Ints, Mask
from eitfx.base.errors import InputError
from eitfx.base.fronts import behind
from eitfx.calibration.allowance import Allowance
from eitfx.calibration.plausibility import homogeneous
from eitfx.calibration.problem import calibrate
from eitfx.forward.model import Model
from eitfx.forward.simulation import require_electrodes
from eitfx.measurements.data import Measurements
from eitfx.measurements.noise import Noise
from eitfx.measurements.protocol import without_grounds
from eitfx.measurements.recording import Recording, mean_of, rows_of
from eitfx.measurements.usual import distance
from eitfx.priors.parametrisation import Parametrisation
from eitfx.tracking.gauge import Gauge
from eitfx.tracking.jitter import Jitter, measure_jitter
from eitfx.tracking.latch import Latch
from eitfx.tracking.linear import Linear
from eitfx.tracking.sizing import size_errors
from eitfx.tracking.smoothing import least_pace
from eitfx.tracking.tracker import STEPS, Tracker
from eitfx.tracking.watch import DROPPED, LEAST_CHANGE, LEAST_STEP, SOUND, Watch

_STRETCHES, _STRETCH = 32, 8  # the sample is so many runs of so many frames
_ROUNDS = 2  # of sizing the errors, and correcting the sample with them
BATCH = 256


@dataclass(frozen=True, eq=False)
class Inputs:
    """The frames are those ``at`` some indices of the ``recording``. ``curves`` are as for a
    `Tracker`, and ``chest`` as for a `Calibration`."""

    model: Model
    recording: Recording
    at: Ints
    reference: Measurements | None
    prior: Parametrisation
    noise: Noise | None
    allowed: Allowance
    curves: Floats
    chest: bool

    def rows(self, frames: Ints | slice) -> Floats:
        return rows_of(self.recording, self.at[frames])

    def mean(self, frames: Ints) -> Measurements:
        return mean_of(self.recording, self.at[frames])

    @cached_property
    def sampled(self) -> Ints:
        starts = np.linspace(0, max(len(self.at) - _STRETCH, 0), _STRETCHES).astype(int)
        return np.unique((starts[:, None] + np.arange(_STRETCH)).clip(max=len(self.at) - 1))

    @cached_property
    def sample(self) -> Floats:
        return self.rows(self.sampled)

    @cached_property
    def plain(self) -> int:
        """Where the sample has a frame that is whole, and more like a uniform body than most."""
        protocol, rows = self.recording.protocol, self.sample
        require_electrodes(self.model, protocol, self.recording.name)
        counts = (np.isfinite(rows) & np.nan_to_num(rows).any(axis=1, keepdims=True)).sum(axis=1)
        if (counts > 0).sum() < 2:
            raise InputError(
                f"{self.recording.name}: a series needs two frames or more that have readings; "
                'leave out [data] frames, or give a range such as "1-100"'
            )
        whole, expected = (
            np.flatnonzero(counts == counts.max()),
            protocol.readings(homogeneous(self.model)),
        )
        signs, grounded = behind(self.recording).signs, without_grounds(protocol, rows[whole])
        distances = [distance(row[on := np.isfinite(row)], expected[on], signs) for row in grounded]
        return int(whole[np.argsort(distances)[len(whole) // 4]])

    @cached_property
    def clock(self) -> Floats | None:
        """The seconds of all the recording's frames. Those that do not always rise, as from a
        coarse clock, are spread evenly."""
        times = self.recording.times
        if times is None or (np.diff(times) > 0).all():
            return times
        span = np.nanmax(times, initial=0)
        return np.linspace(0, span, len(times)) if span else None

    @cached_property
    def times(self) -> Floats:
        """In seconds, or in frames if those are not known."""
        return self.at.astype(float) if self.clock is None else self.clock[self.at]

    @cached_property
    def interval(self) -> float:
        """The usual time between frames."""
        return float(np.median(np.diff(self.times)))

    @cached_property
    def steps(self) -> Floats:
        """From each frame's predecessor to it, in such intervals."""
        return np.append(1, np.diff(self.times) / self.interval)


@dataclass(frozen=True, eq=False)
class Bench:
    """What frames can be measured and watched with."""

    linear: Linear
    gauge: Gauge
    jitter: Jitter
    watch: Watch
    sudden: Watch

    def scan(self, inputs: Inputs) -> Iterator[tuple[Floats, Mask]]:
        """All frames in order, a batch at a time: their signals, and the faults that last."""
        latch = Latch(self.watch, self.sudden)
        for start in range(0, len(inputs.at), BATCH):
            yield (signals := self.gauge(inputs.rows(slice(start, start + BATCH)))), latch(signals)


@dataclass(frozen=True, eq=False)
class Rig:
    """A ``bench``, its ``tracker``, the least ``pace``, the frames in the reference, and for
    each frame of the ``inputs`` the faults that last, as bits."""

    inputs: Inputs
    bench: Bench
    tracker: Tracker
    pace: float
    repeats: int
    lasting: np.ndarray

    def take_at(self, frames: Ints | slice) -> np.ndarray:
        """`take` some frames of the ``inputs``."""
        return self.take(self.inputs.rows(frames), _unpacked(self.lasting[frames], self.bench))

    def take(self, rows: Floats, held: Mask | None = None, steps: int = STEPS) -> np.ndarray:
        """A `record` for each frame, after at most so many ``steps`` of correction."""
        seen = self.bench.watch(signals := self.bench.gauge(rows), held)
        usable = seen.state < DROPPED
        found = self.tracker.corrected(signals[usable], seen.gone[usable], steps)
        records = np.zeros(len(rows), self.record)
        records["sum"] = np.nansum(abs(rows), axis=1)
        for part, at in ((seen, ...), (found, usable)):
            for name, values in vars(part).items():
                records[name][at] = values
        return records

    @cached_property
    def record(self) -> np.dtype:
        """What is `Seen` of a frame and how it is `Corrected`, and a ``sum`` to know it by."""
        readings, faults = len(self.bench.gauge.used), len(self.bench.watch.faults)
        return np.dtype(
            [
                ("sum", "<f8"),
                ("state", "u1"),
                ("faults", "?", (faults,)),
                ("gone", "?", (readings,)),
                ("signals", "<f8", (readings,)),
                ("correction", "<f8"),
                ("left", "<f8"),
            ]
        )


def _bench(inputs: Inputs, reference: Measurements, allowed: Allowance) -> Bench:
    recording, plain = inputs.recording, inputs.plain
    data = inputs.mean(inputs.sampled[[plain]])
    smoother = inputs.chest and inputs.prior.rival(np.zeros(inputs.prior.terms))  # lungs are large
    prior = smoother[0] if smoother else inputs.prior
    c = calibrate(inputs.model, data, reference, prior, inputs.noise, allowed)
    if inputs.reference is None and c.reference:  # a frame may well be plainer than the mean
        c = replace(c, reference=replace(c.reference, swapped=False))
    linear = Linear.of(replace(c, chest=inputs.chest), allowed)
    gauge = Gauge.of(c, recording.protocol, inputs.sample[plain], behind(recording).signs)
    signals = gauge(inputs.sample)
    steps = np.diff(signals, axis=0)[np.diff(inputs.sampled) == 1]
    jitter = measure_jitter(linear, steps, inputs.noise)
    watch = Watch(linear, 2 * jitter.covariance, signals, LEAST_CHANGE)
    sudden = Watch(linear, 2 * jitter.covariance, steps, LEAST_STEP).learn(steps)
    return Bench(linear, gauge, jitter, watch, sudden)


def _unpacked(bits: np.ndarray, bench: Bench) -> Mask:
    return np.unpackbits(bits, axis=1, count=len(bench.watch.faults)).astype(bool)


def _own_mean(inputs: Inputs) -> Measurements:
    """Of the frames in which a rough calibration finds no fault."""
    recording, allowed = inputs.recording, inputs.allowed
    rough = replace(allowed, model=tuple(s for s in allowed.model if not s.on_reference))
    plain = inputs.sampled[[inputs.plain]]
    bench, sound = _bench(inputs, inputs.mean(plain), rough), []
    for signals, held in bench.scan(inputs):
        seen = bench.watch(signals, held)
        whole = seen.gone == (np.isnan(signals) & (not recording.protocol.floating))
        sound.append((seen.state < DROPPED) & whole.all(axis=1))
    return inputs.mean(np.union1d(plain, np.flatnonzero(np.concatenate(sound))))


def build_rig(inputs: Inputs) -> Rig:
    reference = inputs.reference or _own_mean(inputs)
    bench, repeats = _bench(inputs, reference, inputs.allowed), behind(reference).frames
    linear, noise = bench.linear, bench.jitter.covariance
    lasting = np.vstack([np.packbits(held, axis=1) for _, held in bench.scan(inputs)])
    signals = bench.gauge(inputs.sample)
    seen = bench.watch(signals, _unpacked(lasting[inputs.sampled], bench))
    if not (usable := seen.state < DROPPED).any():
        raise InputError(
            f"{inputs.recording.name}: no frame differs from the reference as a body can; check "
            "that both are from one device and one protocol"
        )
    signals, gone = np.where(usable[:, None], signals, 0), seen.gone
    best = seen.state == SOUND if (seen.state == SOUND).sum() > usable.sum() / 3 else usable
    linearised = bench.watch.gaps.filled(signals, gone)
    for _ in range(_ROUNDS):
        sizes = size_errors(linear, (1 + 1 / repeats) * noise, linearised[best])
        tracker = Tracker(linear, noise, sizes, repeats, inputs.curves)
        linearised = tracker.corrected(signals, gone).signals
    steps = np.diff(inputs.steps.cumsum()[inputs.sampled], prepend=0)
    pace = least_pace(tracker, linearised @ tracker.reader.T, usable, steps)
    return Rig(inputs, bench, tracker, pace, repeats, lasting)
