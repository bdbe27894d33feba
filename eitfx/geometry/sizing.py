"""How fine to mesh a built-in shape."""

from collections.abc import Callable
from dataclasses import replace

from eitfx.base import limits
from eitfx.base.errors import InputError, require_positive
from eitfx.geometry.domain import Domain
from eitfx.geometry.raw import RawMesh, cell_diameters

type Grading = tuple[float, float, float]

# Measured for gmsh's default algorithms: cells in a square or cube whose side is the mesh size.
_CELLS_PER_CUBE = {2: 2.31, 3: 4.8}


def mesh_shape(
    build: Callable[[Grading], RawMesh],
    *,
    dimension: int,
    volume: float,
    feature: float,
    unit: float,
    size: float | None,
    max_diameter: float | None,
    refinement: float,
) -> Domain:
    """Mesh a shape, graded towards the electrodes' edges or else uniformly.

    Args:
        build: Makes the mesh of the shape divided by ``unit``, for a grading in those units.
        dimension: 2 or 3.
        volume: The shape's area or volume.
        feature: The width of the narrowest electrode.
        unit: A length near the size of the shape.
        size: The cell size far from electrodes.
        max_diameter: Asks for a uniform mesh, no cell of which is wider.
        refinement: Divides every size.
    """
    require_positive(size=size, max_diameter=max_diameter, refinement=refinement)
    if size is not None and max_diameter is not None:
        raise InputError("give size (graded mesh) or max_diameter (uniform mesh), not both")
    default = volume ** (1 / dimension) / (28 if dimension == 2 else 11)
    far = (size or max_diameter or default) / refinement
    if far < (volume * _CELLS_PER_CUBE[dimension] / limits.CELLS) ** (1 / dimension):
        raise InputError(
            f"a mesh size of {far:g} would make more cells than the limit of {limits.CELLS:,}; "
            f"give a larger one (the default here is {default:.3g})"
        )

    # Rounded, so that the same shape in other units gets the very same mesh.
    def scaled(length: float) -> float:
        return float(f"{length / unit:.9g}")

    if max_diameter is None:
        # The potential is singular at the edges. All three numbers shrink with the size, so
        # that a smaller size refines everywhere.
        fineness = far / default
        share, growth = (1 / 20, 0.45) if dimension == 2 else (1 / 2.5, 0.7)
        edge = min(far, share * fineness * min(feature, 3 * default))
        raw = build((scaled(far), scaled(edge), round(growth * min(fineness, 1), 9)))
    else:
        # gmsh's size is a target that the longest edges exceed.
        target = far / 1.2
        while True:
            raw = build((scaled(target), scaled(target), 0))
            excess = cell_diameters(raw.points, raw.cells).max() * unit / far
            if excess <= 1:
                break
            target /= max(round(excess, 6), 1.02)
    return Domain._from_raw(replace(raw, points=raw.points * unit))
