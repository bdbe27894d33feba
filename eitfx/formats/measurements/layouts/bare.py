"""Voltages alone, whose protocol the user has to give, or `inspect` to guess."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from eitfx.base.arrays import Floats
from eitfx.base.errors import InputError
from eitfx.formats.arrays import Array, squeezed
from eitfx.formats.measurements.context import Context
from eitfx.formats.measurements.layouts.cuts import Cut, by_columns, cuts
from eitfx.measurements.conditioning import phase_of
from eitfx.measurements.content import Content
from eitfx.measurements.data import Signs
from eitfx.measurements.guessing import guesses
from eitfx.measurements.reciprocity import overall_gap, twins
from eitfx.measurements.usual import Arrangement, around_zeros, in_toml

_BROKEN = 0.1  # a reciprocity gap that no instrument has when its channels are read rightly


class Unexplained(InputError):
    """No usual protocol suits an array of this ``shape``."""

    def __init__(self, message: str, shape: tuple[int, ...] = ()) -> None:
        super().__init__(message)
        self.shape = shape


def bare(array: Array, context: Context, times: Callable[[], Floats] | None = None) -> Content:
    """The frames in ``array``. ``times`` are of its rows, and count if those are the frames."""
    shape = squeezed(array.shape)
    numbers = " × ".join(f"{n:,}" for n in shape or (1,))
    if not context.protocols and not context.guess:
        raise InputError(
            f"it holds {numbers} numbers and no currents; add a header (I1..IL, U1..UL), or say "
            "how they were taken, as [protocol] drive = \"adjacent\" ('eitfx inspect' suggests how)"
        )
    known = context.widths
    ways = cuts(array, context.fits, known)
    if context.guess:
        found = [content for cut in ways if (content := _guessed(cut, context))]
        if not found:
            raise Unexplained(f"no usual protocol explains its {numbers} numbers", shape)
        content = min(found, key=lambda content: content.guesses[0].score)
        cut = next(cut for cut in ways if cut.frames.count == content.frames.count)
    elif ways:
        content = _stated(cut := ways[0], context)
    else:
        raise InputError(
            f"it holds {numbers} readings, but the protocol has {' or '.join(map(str, known))} for "
            f"{context.protocols[0].electrodes} electrodes; check [protocol] and the electrode "
            "count ('eitfx inspect' tries others), or write a long table with A, B, M, N, I, V"
        )
    if cut.axis == 0 and times is not None:
        content = replace(content, frames=replace(content.frames, times=times))
    if cut.axis is not None and len(shape) == 2 and all(map(context.fits, shape)):
        each = ("row", "column")[cut.axis]
        content = content.noting(f"Each {each} is taken for a frame, since they are more alike.")
    return replace(content, layout=f"{numbers} numbers, so ", units="as stored")


def _first_frame(cut: Cut) -> Floats:
    (values,) = cut.frames.first()
    return (values * np.exp(-1j * phase_of(values))).real if np.iscomplexobj(values) else values


def _transposed(cut: Cut) -> Cut:
    order = by_columns(cut.shape)
    return replace(
        cut, frames=cut.frames.mapped(lambda rows: rows[:, order]), shape=cut.shape[::-1]
    )


def _oriented(cut: Cut, injections: int) -> Cut:
    """With an injection in each row, where the shape shows that."""
    return _transposed(cut) if cut.shape[1:] == (injections,) != cut.shape[:1] else cut


def _content(cut: Cut, chosen: Arrangement) -> Content:
    protocol, spare = chosen.protocol, cut.width - len(chosen.slots)
    kind = "potentials" if protocol.floating else "differences"
    keys = f": {', '.join(in_toml(chosen.keys))}" if chosen.keys else " of the given protocol"
    content = Content(protocol, cut.frames, Signs.UP_TO_POLARITY, slots=chosen.slots)
    content = content.noting(f"It has voltages alone, read as {len(protocol):,} {kind}{keys}.")
    if spare:
        content = content.noting(
            f"The other {spare:,}, on or beside driven electrodes, are left out."
        )
    return content


def _stated(cut: Cut, context: Context) -> Content:
    """The first arrangement that fits, unless the numbers themselves show that it is another."""
    options = context.arrangements(cut.width)
    options = [a for a in options if not (context.magnitudes and a.protocol.floating)] or options
    first = options[0]
    cut = _oriented(cut, len(first.protocol.currents))
    peers = [
        first,
        *(a for a in options[1:] if a.keys and a.keys["order"] == first.keys.get("order")),
    ]
    frame = _first_frame(cut)

    def gap(vector: Floats, a: Arrangement) -> float:
        pairs = twins(a.protocol, vector[a.slots], signed=not context.magnitudes)
        return math.nan if (found := overall_gap(pairs)) is None else found

    chosen, notes = next(iter(around_zeros(frame, peers)), None), []
    if chosen is None and (broken := gap(frame, first)) > _BROKEN:
        turns = [cut, _transposed(cut)] if cut.shape[:1] == cut.shape[1:] else [cut]
        gaps = [(gap(_first_frame(turn), a), turn, a) for a in peers for turn in turns]
        least = min(value for value, *_ in gaps if not math.isnan(value))
        if least < broken / 4:
            # The first that is about as good leaves out the fewest readings.
            _, turn, chosen = next(row for row in gaps if row[0] <= 2 * least + 0.01)
            how = "with an injection in each column" if turn is not cut else "so"
            cut = turn
            notes = [f"Read {how}, they obey reciprocity; they would miss it by {broken:.0%}."]
    chosen = chosen or first
    return replace(
        _content(cut, chosen).noting(*notes), rivals=(chosen.protocol, *context.protocols)
    )


def _guessed(cut: Cut, context: Context) -> Content | None:
    options, found = context.arrangements(cut.width), []
    for turn in [cut, _transposed(cut)] if len(cut.shape) == 2 else [cut]:
        frame = _first_frame(turn)
        shaped = [a for a in options if turn.shape[:-1] in ((), (len(a.protocol.currents),))]
        if supported := guesses(frame, shaped):
            signs = Signs.NONE if supported[0].unsigned else Signs.UP_TO_POLARITY
            content = _content(turn, supported[0].arrangement)
            found.append(replace(content, signs=signs, guesses=supported))
    return min(found, key=lambda content: round(content.guesses[0].score, 3), default=None)
