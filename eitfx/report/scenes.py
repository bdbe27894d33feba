"""What pyvista draws of a field: the plane in 2D; slices and isosurfaces in 3D."""

from functools import lru_cache

import numpy as np
import pyvista

from eitfx.base.arrays import Floats
from eitfx.geometry.domain import Domain, electrode_facets
from eitfx.report.canvas import drawn_points, grid
from eitfx.report.scales import Scale


def body(domain: Domain, values: Floats | None) -> pyvista.UnstructuredGrid:
    return grid(drawn_points(domain), domain.cells, {} if values is None else {"values": values})


def _paint(canvas: pyvista.Plotter, mesh: pyvista.DataSet, scale: Scale, *, lit: bool) -> None:
    if mesh.n_cells:
        colors = scale.colors(scale.norm(np.asarray(mesh["values"])), bytes=True)[:, :3]
        where = "cell" if "values" in mesh.cell_data else "point"
        canvas.add_mesh(
            mesh,
            scalars=colors,
            rgb=True,
            preference=where,
            lighting=lit,
            ambient=0.35 * lit,
            smooth_shading=lit,
        )


@lru_cache(1)
def _centers(domain: Domain) -> Floats:
    points = drawn_points(domain)
    centers = np.array(
        [points[np.unique(facets)].mean(axis=0) for facets in electrode_facets(domain)]
    )
    return np.pad(centers, ((0, 0), (0, 3 - domain.dimension)))


@lru_cache(1)
def _outwards(domain: Domain) -> Floats:
    """Each electrode's mean outward normal, from the gradients of barycentric coordinates."""
    points, normals = drawn_points(domain), []
    for facets in electrode_facets(domain):
        touching = np.isin(domain.cells, facets).sum(axis=1) >= domain.dimension
        behind = points[domain.cells[touching]]
        on = np.isin(domain.cells[touching], facets)
        gradients = np.linalg.inv(np.concatenate([behind, np.ones((*on.shape, 1))], axis=2))[:, :-1]
        unit = (gradients * on[:, None]).sum(axis=2)
        total = (unit / (np.linalg.norm(unit, axis=1, keepdims=True) + 1e-300)).sum(axis=0)
        normals.append(total / (np.linalg.norm(total) or 1))
    return np.pad(normals, ((0, 0), (0, 3 - domain.dimension)))


def _number(canvas: pyvista.Plotter, domain: Domain, which: np.ndarray, size: int) -> None:
    places = (_centers(domain) + 0.075 * _outwards(domain))[which]
    canvas.add_point_labels(
        places,
        [str(k + 1) for k in np.flatnonzero(which)],
        font_size=size,
        bold=False,
        shape=None,
        show_points=False,
        always_visible=True,
        justification_horizontal="center",
        justification_vertical="center",
    )


def _electrodes(domain: Domain) -> pyvista.UnstructuredGrid:
    return grid(drawn_points(domain), np.concatenate(electrode_facets(domain)), {})


def _face(canvas: pyvista.Plotter, axis: int, bounds: Floats) -> None:
    """Look straight at the plane across ``axis``, with equal aspect."""
    canvas.enable_parallel_projection()
    (canvas.view_yz, canvas.view_xz, canvas.view_xy)[axis]()
    canvas.camera.parallel_scale = np.delete(np.ptp(bounds, axis=0), axis).max() / 2 + 0.14


def plane(
    canvas: pyvista.Plotter, domain: Domain, values: Floats | None, scale: Scale | None
) -> None:
    """A 2D field, or without one the mesh."""
    whole = body(domain, values)
    if scale is None:
        canvas.add_mesh(
            whole, color="#dce6f0", show_edges=True, edge_color="#51606e", lighting=False
        )
    else:
        _paint(canvas, whole, scale, lit=False)
    canvas.add_mesh(
        whole.extract_feature_edges(feature_edges=False, manifold_edges=False), color="gray"
    )
    canvas.add_mesh(_electrodes(domain).translate((0, 0, 0.01)), color="black", line_width=6)
    _number(
        canvas,
        domain,
        np.ones(domain.electrodes, dtype=bool),
        20 if domain.electrodes <= 40 else 12,
    )
    _face(canvas, 2, whole.points)


def volume(
    canvas: pyvista.Plotter, domain: Domain, values: Floats | None, scale: Scale | None
) -> None:
    """Isosurfaces inside the translucent body, or without a field its meshed surface."""
    whole = body(domain, values)
    skin = whole.extract_surface(algorithm="dataset_surface")
    eye = np.array([0.5, -1.0, 0.6])
    if scale is None:
        canvas.add_mesh(skin, color="#dce6f0", show_edges=True, edge_color="#51606e", ambient=0.4)
    else:
        canvas.add_mesh(skin, color="#9fb3c8", opacity=0.12, lighting=False)
        if scale.surfaces:
            _paint(
                canvas,
                whole.cell_data_to_point_data().contour(list(scale.surfaces), "values"),
                scale,
                lit=True,
            )
        elif (marked := np.flatnonzero(whole["values"])).size:
            _paint(canvas, whole.extract_cells(marked), scale, lit=True)
    canvas.add_mesh(skin.extract_feature_edges(40), color="gray")
    opacity = 1 if scale is None else 0.3
    canvas.add_mesh(
        _electrodes(domain).scale(1.004), color="#c98f1c", opacity=opacity, lighting=False
    )
    _number(canvas, domain, _outwards(domain) @ eye > 0.15, 16)
    canvas.add_axes()
    canvas.camera_position = [3.4 * eye, (0, 0, 0), (0, 0, 1)]


def cuts(domain: Domain, anomaly: int) -> list[tuple[int, float, str]]:
    """Axis, drawn coordinate and title of slices through the rings and the ``anomaly``, a cell."""
    points = drawn_points(domain)
    unit = np.ptp(domain.points[:, 2]) / np.ptp(points[:, 2])

    def cut(axis: int, at: float, what: str) -> tuple[int, float, str]:
        low, high = points[:, axis].min(), points[:, axis].max()
        position = domain.points[:, axis].min() + (at - low) * unit
        shown = round(position, 2 - int(np.floor(np.log10(unit)))) + 0.0
        return (
            axis,
            float(np.clip(at, low + 1e-3, high - 1e-3)),
            f"{'xyz'[axis]} = {shown:g} ({what})",
        )

    heights = np.sort(_centers(domain)[:, 2])
    rings = np.split(heights, np.flatnonzero(np.diff(heights) > 0.04) + 1)
    chosen = np.unique(np.linspace(0, len(rings) - 1, min(len(rings), 3)).round().astype(int))
    peak = points[domain.cells[anomaly]].mean(axis=0)
    axes = (2, 1) if len(chosen) > 2 else (2, 1, 0)
    through_rings = [cut(2, float(rings[k].mean()), "electrodes") for k in chosen]
    return through_rings + [cut(axis, peak[axis], "strongest anomaly") for axis in axes]


def section(
    canvas: pyvista.Plotter, domain: Domain, values: Floats, scale: Scale, axis: int, at: float
) -> None:
    """One slice of a 3D field, with the electrodes that it crosses."""
    points, normal = drawn_points(domain), np.eye(3)[axis]
    whole = body(domain, values)
    sheet = whole.slice(normal, origin=at * normal)
    _paint(canvas, sheet, scale, lit=False)
    if sheet.n_cells:
        canvas.add_mesh(
            sheet.extract_feature_edges(feature_edges=False, manifold_edges=False), color="gray"
        )
    crossed = np.array(
        [np.ptp(np.sign(points[f, axis] - at)) > 0 for f in electrode_facets(domain)]
    )
    if (rims := _electrodes(domain).slice(normal, origin=at * normal)).n_cells:
        canvas.add_mesh(rims, color="black", line_width=5)
        _number(canvas, domain, crossed, 16)
    _face(canvas, axis, whole.points)
