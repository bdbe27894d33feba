"""From a mesh file of any format to a domain."""

from collections.abc import Sequence
from pathlib import Path

from eitfx.base import limits
from eitfx.base.errors import located, require_positive
from eitfx.base.files import PathLike
from eitfx.formats.format import File, format_of
from eitfx.formats.meshes import FORMATS
from eitfx.formats.meshes.options import Options
from eitfx.geometry.domain import Domain, domain_of


def read_mesh(
    path: PathLike,
    *,
    facets: PathLike | None = None,
    tags: Sequence[int] | None = None,
    size: float | None = None,
) -> Domain:
    """Read a gmsh ``.msh`` file or an XDMF file, or mesh a ``.geo`` script.

    Electrodes are the facet groups named ``electrode_1``, ``E2`` and so on, or else the unnamed
    facet groups in the order of their tags.

    Args:
        path: The file.
        facets: The XDMF file with the facet tags, if they are not in the mesh's own.
        tags: The facet tags that are electrodes, in order.
        size: The largest cell size, for a ``.geo`` script.
    """
    with located(path):
        file = File(Path(path), limits.MESH_BYTES)
        require_positive(size=size)
        options = Options(None if facets is None else Path(facets), size)
        return domain_of(format_of(file, FORMATS).read(file, options), tags)
