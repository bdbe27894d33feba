"""From a mesh file of any format to a domain."""

from collections.abc import Sequence
from pathlib import Path

from eitfx.base import limits
from eitfx.base.errors import located, require_positive
from eitfx.base.files import PathLike
from eitfx.formats.format import File, format_of
from eitfx.formats.meshes import FORMATS
from eitfx.formats.meshes.options import Apparatus, Options
from eitfx.forward.model import Model
from eitfx.geometry.domain import Domain
from eitfx.measurements.protocol import Protocol


def read_mesh(
    path: PathLike,
    *,
    facets: PathLike | None = None,
    tags: Sequence[int] | None = None,
    size: float | None = None,
    variable: str | None = None,
) -> Domain:
    """Read a gmsh ``.msh`` file, an XDMF file or an EIDORS model; or mesh a ``.geo`` script, or the
    outline through the electrodes of a BERT file.

    Electrodes are the facet groups named ``electrode_1``, ``E2`` and so on, or else the unnamed
    facet groups in the order of their tags.

    Args:
        path: The file.
        facets: The XDMF file with the facet tags, if they are not in the mesh's own.
        tags: The facet tags that are electrodes, in order.
        size: The largest cell size, for a file that is meshed on reading.
        variable: Which model, if a MATLAB file has several.
    """
    options = Options(None if facets is None else Path(facets), tags, size, variable)
    return read_apparatus(path, options).domain


def read_model(path: PathLike, *, variable: str | None = None) -> tuple[Model, Protocol | None]:
    """`read_mesh`, with the contact impedances and the protocol of an EIDORS model."""
    found = read_apparatus(path, Options(variable=variable))
    return Model(found.domain, found.contact_impedance), found.protocol


def read_apparatus(path: PathLike, options: Options) -> Apparatus:
    with located(path):
        file = File(Path(path), limits.MESH_BYTES)
        file.require_small()
        require_positive(size=options.size)
        return format_of(file, FORMATS).read(file, options)
