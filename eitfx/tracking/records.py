"""The corrected frames on disk, so that memory does not grow and an interrupted run resumes.

The file has a line of JSON and then a record for each frame. It only ever grows at its end, so
whatever is whole in it is valid.
"""

import json
import os
from collections.abc import Iterator
from itertools import batched
from pathlib import Path

from mpi4py import MPI

import numpy as np

from eitfx.base.errors import InputError
from eitfx.base.parallel import log, on_first_rank, share_out
from eitfx.tracking.rig import BATCH, Rig
from eitfx.tracking.smoothing import Belief, smoothed
from eitfx.tracking.watch import DROPPED

FORMAT = 1
_CURE = "delete it, use another output folder, or pass --overwrite"
_MARGIN = 48  # frames on either side that count in smoothing


class Records:
    """Only the first rank touches the file."""

    def __init__(self, path: Path, rig: Rig) -> None:
        self.path, self.rig, self.count, self._start = path, rig, len(rig.inputs.at), 0
        tracker = rig.tracker
        sizes = tracker.variances.sum(), tracker.basis.var(), np.linalg.norm(rig.bench.gauge.signal)
        self._header = {"format": FORMAT, "record": rig.record.itemsize, "probe": [*sizes]}

    def __getitem__(self, span: slice) -> np.ndarray:
        start, stop, _ = span.indices(self.count)
        offset = self._start + start * self.rig.record.itemsize
        return np.fromfile(self.path, self.rig.record, stop - start, offset=offset)

    def spans(self, length: int = BATCH, start: int = 0) -> list[slice]:
        return [slice(k, min(k + length, self.count)) for k in range(start, self.count, length)]

    def belief(self, span: slice) -> Belief:
        """Of some frames, from those around them too."""
        wider = slice(max(span.start - _MARGIN, 0), span.stop + _MARGIN)
        records, rig = self[wider], self.rig
        z, seen = records["signals"] @ rig.tracker.reader.T, records["state"] < DROPPED
        belief = smoothed(rig.tracker, rig.pace, z, seen, rig.inputs.steps[wider])
        own = slice(span.start - wider.start, span.stop - wider.start)
        return Belief(*(values[own] for values in vars(belief).values()))

    def fill(self, overwrite: bool, comm: MPI.Intracomm) -> Iterator[int]:
        """Take every frame that is not there yet. Yields how many are done."""
        yield (done := on_first_rank(lambda: self._open(overwrite), comm))
        for spans in batched(self.spans(start=done), comm.size):
            taken = share_out(self.rig.take_at, spans, comm)

            def append(taken: list[np.ndarray] = taken) -> None:
                with self.path.open("ab") as file:
                    file.writelines(records.tobytes() for records in taken)

            on_first_rank(append, comm)
            yield spans[-1].stop

    def _open(self, overwrite: bool) -> int:
        try:
            done = self._resumable() if self.path.exists() and self.path.stat().st_size else 0
        except InputError:
            if not overwrite:
                raise
            done = 0
        if done:
            log.info("Resuming from %s at %s frames.", self.path, f"{done:,}")
            os.truncate(self.path, self._start + done * self.rig.record.itemsize)
        else:
            self._start = self.path.write_bytes(json.dumps(self._header).encode() + b"\n")
        return done

    def _resumable(self) -> int:
        """The frames in whole batches."""
        try:
            with self.path.open("rb") as file:
                header, self._start = json.loads(file.readline(4096)), file.tell()
            later = header["format"] > FORMAT
            same = not later and header["record"] == self._header["record"]
            same = same and np.allclose(header["probe"], self._header["probe"], 1e-4, 0)  # type: ignore[arg-type]
        except (ValueError, KeyError, TypeError):
            raise InputError(f"{self.path}: this checkpoint is damaged; {_CURE}") from None
        if later:
            raise InputError(
                f"{self.path}: it has the later format {header['format']}; upgrade eitfx"
            )
        stored = (self.path.stat().st_size - self._start) // self.rig.record.itemsize
        spans = [span for span in self.spans() if span.stop <= stored]
        sums = ((self[s]["sum"], np.nansum(abs(self.rig.inputs.rows(s)), axis=1)) for s in spans)
        if not (same and stored <= self.count and all(np.allclose(*s, 1e-9, 0) for s in sums)):
            raise InputError(f"{self.path}: this checkpoint is from other inputs; {_CURE}")
        return spans[-1].stop if spans else 0
