"""Frames and frequencies among the rows of a table, whatever their columns are called."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from eitfx.base.arrays import Floats, Ints, Mask, distinct
from eitfx.base.errors import InputError
from eitfx.formats.choices import pick_frequency
from eitfx.measurements.content import Content
from eitfx.measurements.frames import CUT_OFF, Frames
from eitfx.measurements.protocol import Protocol

_FRAME = re.compile(r"frame|time|sweep|scan")


@dataclass(frozen=True)
class Rows:
    """What a table says of its rows beside the readings.

    Attributes:
        places: What messages call each.
        labels: The cells of its other columns, by name.
        times, frequencies: Of each, in seconds and Hz.
    """

    places: Sequence[str]
    labels: Mapping[str, Sequence[str]] = field(default_factory=dict)
    times: Floats | None = None
    frequencies: Floats | None = None


@dataclass(frozen=True)
class Grouped:
    """``frames`` with the values of these ``rows`` of the table in each, and what else was found.

    ``lost`` rows could not be placed in a table of one frame.
    """

    rows: Ints
    frames: Frames
    lost: int
    notes: tuple[str, ...]
    frequencies: tuple[float, ...]
    frequency: float | None

    def content(self, protocol: Protocol, order: Ints | slice = slice(None)) -> Content:
        """``order`` takes the values of a frame to the readings of the ``protocol``."""
        return Content(
            protocol,
            self.frames.mapped(lambda values: values[:, order]),
            notes=self.notes,
            frequency=self.frequency,
            frequencies=self.frequencies,
            missing=self.lost * len(protocol) // len(self.rows),
        )


def grouped(
    keys: Floats,
    currents: Floats,
    usable: Mask,
    values: Frames,
    rows: Rows,
    frequency: float | None,
) -> Grouped:
    """Rows with the same ``keys`` are the same reading or injection, scaled by their ``currents``.

    ``values`` has as many numbers for each row, and may have frames of its own.
    """
    wanted, frequencies, chosen = np.ones(len(keys), dtype=bool), tuple[float, ...](), None
    if rows.frequencies is not None:
        if (blank := np.isnan(rows.frequencies) & usable).any():
            raise InputError(
                f"{rows.places[int(blank.argmax())]}: the frequency is missing; add it"
            )
        frequencies = tuple(np.unique(rows.frequencies[usable]).tolist())
        chosen = frequencies[pick_frequency(frequencies, frequency)]
        wanted = rows.frequencies == chosen
    at, lost = np.flatnonzero(usable & wanted), int((wanted & ~usable).sum())
    key = distinct(keys[at])[1]
    frame = _frames(key, {name: np.array(cells)[at] for name, cells in rows.labels.items()})

    def of_rows(numbers: np.ndarray) -> np.ndarray:
        return numbers.reshape(len(numbers), len(keys), -1)[:, at]

    if not frame.any():
        twice = len(key) - key.max() - 1
        notes = (f"{twice:,} injections or readings repeat others; all are used.",) if twice else ()
        frames = values.mapped(lambda numbers: of_rows(numbers).reshape(len(numbers), -1))
        return Grouped(at, frames, lost, notes, frequencies, chosen)
    if values.count > 1:
        raise InputError("it has frames both down its rows and across; save one kind to a file")

    first, slot = distinct(np.column_stack([key, _occurrences(frame * len(key) + key)]))
    (numbers,) = (
        of_rows(values.take(np.arange(1))) * (currents[at][first][slot] / currents[at])[:, None]
    )
    table = np.full((frame.max() + 1, len(first), numbers.shape[1]), np.nan, dtype=numbers.dtype)
    table[frame, slot] = numbers
    sizes, notes = np.bincount(frame), ()
    if sizes[-1] < sizes[:-1].min() and slot[frame == frame.max()].max() < sizes[-1]:
        table, notes = table[:-1], (CUT_OFF,)
    times = None if rows.times is None else rows.times[at][distinct(frame)[0]][: len(table)]
    frames = Frames.of(table.reshape(len(table), -1), times)
    if times is not None and not np.isfinite(times).all():
        frames = replace(frames, times=None)
    return Grouped(at[first], frames, 0, notes, frequencies, chosen)


def _occurrences(key: Ints) -> Ints:
    """For each row, how many before it have its key."""
    order = np.argsort(key, kind="stable")
    counts = np.empty_like(order)
    counts[order] = np.arange(len(key)) - np.searchsorted(key[order], key[order])
    return counts


def _frames(key: Ints, labels: Mapping[str, np.ndarray]) -> Ints:
    """Each row's frame. A few rows that stand twice are repeats within one frame."""
    counts = np.bincount(key)
    typical = int(np.sort(counts)[len(counts) // 2])
    if counts.max() == 1:
        return 0 * key
    for name, cells in labels.items():
        label = distinct(np.unique(cells, return_inverse=True)[1])[1]
        still_twice = len(key) - len(np.unique(label * len(key) + key))
        separates = still_twice <= (len(key) - len(counts)) / 4 and label.max() < 2 * typical
        if separates and (typical > 1 or _FRAME.search(name)):
            return label
    if typical == 1:
        return 0 * key
    times_a_frame = np.maximum(np.round(counts / typical), 1).astype(int)
    if (counts == typical * times_a_frame).all():
        return _occurrences(key) // times_a_frame[key]

    # Some rows are missing. In blocks, a frame ends where a reading comes again.
    frame, seen, current = 0 * key, 0 * counts, 0
    for row, k in enumerate(key):
        if seen[k] == times_a_frame[k]:
            seen[:], current = 0, current + 1
        frame[row], seen[k] = current, seen[k] + 1
    if current > typical:
        raise InputError(
            f"most readings stand {typical} times, so it holds several frames, but some stand more "
            "or less often; add a column that numbers the frames"
        )
    return frame
