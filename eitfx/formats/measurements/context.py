"""What a user has said of a measurement file, which the file may not say itself."""

from collections.abc import Sequence
from dataclasses import dataclass

from eitfx.measurements.guessing import candidates
from eitfx.measurements.protocol import Protocol
from eitfx.measurements.usual import Arrangement, arrangements


@dataclass(frozen=True)
class Context:
    """See `read_recording`. With ``guess``, voltages alone get a protocol that suits them."""

    protocols: Sequence[Protocol] = ()
    electrodes: int | None = None
    first_electrode: int = 1
    variable: str | None = None
    frequency: float | None = None
    magnitudes: bool = False
    guess: bool = False

    def arrangements(self, width: int) -> list[Arrangement]:
        """What a frame of ``width`` numbers can be."""
        return candidates(width) if self.guess else arrangements(self.protocols, width)

    def fits(self, width: int) -> bool:
        return bool(self.arrangements(width))
