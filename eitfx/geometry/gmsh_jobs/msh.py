"""``.msh`` files, in and out."""

import resource
from contextlib import suppress
from pathlib import Path
from typing import Any

import gmsh
import numpy as np

from .extraction import Groups, extract

model = gmsh.model


def read(path: str, version_2: bool) -> Any:
    """The mesh in a file.

    gmsh keeps groups by entity, but in MSH 2 each element names its own, and other programs write
    any entity beside it. There the two tags are switched, so that each group is one entity.
    """
    gmsh.option.setNumber("Mesh.SwitchElementTags", version_2)
    _limit_memory(2**29 + 100 * Path(path).stat().st_size)
    gmsh.open(path)
    if not version_2:
        return extract()
    groups: Groups = {}
    for dimension, tag in model.getEntities():
        parent = model.getParent(dimension, tag)  # of a partition
        above, group = parent if parent[0] >= 0 else (dimension, tag)
        if tag < 0:  # a group with its orientation reversed, but to gmsh's functions "every entity"
            model.setTag(dimension, tag, tag := max(0, *(t for _, t in model.getEntities())) + 1)
        if group and above == dimension:
            groups.setdefault((dimension, abs(group)), []).append(tag)
    return extract(groups)


def _limit_memory(extra: int) -> None:
    """gmsh allocates whatever a damaged count asks for, which could exhaust the machine."""
    with suppress(OSError, ValueError):  # not on Linux, or there is a tighter limit
        used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + extra, used + extra))


def write(path: str, points: Any, cells: Any, electrodes: list[Any], regions: Any) -> None:
    """A MSH 4.1 file with groups ``electrode_1``, ... and the named ``regions`` (cell masks)."""
    dimension = points.shape[1]
    kind = {1: 1, 2: 2, 3: 4}
    masks = np.array(list(regions.values()))
    patterns, part_of = np.unique(masks, axis=1, return_inverse=True)
    parts = np.array([model.addDiscreteEntity(dimension) for _ in patterns.T])
    padded = np.pad(points, ((0, 0), (0, 3 - dimension)))
    model.mesh.addNodes(dimension, parts[0], np.arange(1, len(points) + 1), padded.ravel())
    for k, part in enumerate(parts):
        members = cells[part_of.ravel() == k]
        model.mesh.addElementsByType(part, kind[dimension], [], members.ravel() + 1)
    for name, pattern in zip(regions, patterns, strict=True):
        model.addPhysicalGroup(dimension, parts[pattern], name=name)
    for k, facets in enumerate(electrodes, 1):
        entity = model.addDiscreteEntity(dimension - 1)
        model.mesh.addElementsByType(entity, kind[dimension - 1], [], facets.ravel() + 1)
        model.addPhysicalGroup(dimension - 1, [entity], k, f"electrode_{k}")
    gmsh.write(path)
