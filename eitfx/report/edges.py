"""What pyvista draws of objects, from a grid that is finer than the mesh, on top of a scene."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pyvista

from eitfx.geometry.domain import Domain
from eitfx.report.canvas import drawn_points
from eitfx.report.scales import Scale
from eitfx.results.pixels import axes

_COLOURS = {"p_resistive": "#2166ac", "p_conductive": "#b2182b"}
_LIFT = 0.003  # towards the eye, so that a layer hides the one below


def fine_grid(domain: Domain, fine: Mapping[str, np.ndarray]) -> pyvista.DataSet:
    """The part that is in the body, in the coordinates that are drawn."""
    count, points, d = len(fine["mean"]), drawn_points(domain), domain.dimension
    along = np.sort(axes(domain, count)) - domain.points.min(axis=0)[:, None]
    along = along * np.ptp(points[:, 0]) / np.ptp(domain.points[:, 0]) + points.min(axis=0)[:, None]
    grid = pyvista.RectilinearGrid(*along, *[np.zeros(1)] * (3 - d))
    for name, values in fine.items():
        grid.point_data[name] = np.nan_to_num(np.flip(values, d - 2).ravel(), nan=-1)
    return grid.threshold(0, scalars="mean", all_scalars=True)


@dataclass(frozen=True)
class Edges:
    """The array ``name`` of the ``grid``; and if a ``level`` is given, the objects' outlines
    between the bands of that probability."""

    grid: pyvista.DataSet
    name: str
    scale: Scale
    level: float | None = None

    def sheet(self, canvas: pyvista.Plotter, axis: int | None = None, at: float = 0.0) -> None:
        """The plane, or a slice across ``axis``."""
        normal = np.diag([1, -1, 1])[2 if axis is None else axis]
        sheet = self.grid if axis is None else self.grid.slice(normal, origin=at * abs(normal))
        if not sheet.n_cells:
            return
        flat = {"lighting": False, "reset_camera": False}
        if self.name == "labels":  # classes cannot be interpolated
            canvas.add_mesh(sheet.translate(_LIFT * normal), color=self.scale.colors(0), **flat)
            for name, colour in _COLOURS.items():
                if (part := sheet.clip_scalar(scalars=name, invert=False, value=0.5)).n_cells:
                    canvas.add_mesh(part.translate(2 * _LIFT * normal), color=colour, **flat)
            return
        colors = self.scale.colors(self.scale.norm(np.asarray(sheet[self.name])), bytes=True)
        canvas.add_mesh(sheet.translate(_LIFT * normal), scalars=colors[:, :3], rgb=True, **flat)
        if self.level is None:
            return
        bands = [(1 - self.level) / 2, (1 + self.level) / 2]
        for name in _COLOURS:
            for values, colour, width in (([0.5], "black", 2.5), (bands, "#e08214", 1.5)):
                if (lines := sheet.contour(values, name)).n_cells:
                    lifted = lines.translate(2 * _LIFT * normal)
                    canvas.add_mesh(lifted, color=colour, line_width=width, **flat)

    def surfaces(self, canvas: pyvista.Plotter) -> None:
        """Where an object is as probable as not, inside its band."""
        layers = [(0.5, 1.0)] + ([((1 - self.level) / 2, 0.18)] if self.level else [])
        for name, colour in _COLOURS.items():
            for value, opacity in layers if self.name == name or self.name not in _COLOURS else []:
                if (surface := self.grid.contour([value], name)).n_cells:
                    smooth = surface.smooth_taubin(n_iter=20, pass_band=0.1)
                    lit = {"smooth_shading": True, "ambient": 0.35, "reset_camera": False}
                    canvas.add_mesh(smooth, color=colour, opacity=opacity, **lit)
