"""What a user may say of a mesh file."""

from dataclasses import dataclass
from pathlib import Path

from eitfx.base.errors import InputError


@dataclass(frozen=True)
class Options:
    """See `read_mesh`. A format refuses those that it has no use for."""

    facets: Path | None
    size: float | None

    def refuse_facets(self) -> None:
        if self.facets is not None:
            raise InputError("facets goes with XDMF files only; leave it out")

    def refuse_size(self) -> None:
        if self.size is not None:
            raise InputError("it is already meshed, so size has no effect; leave size out")
