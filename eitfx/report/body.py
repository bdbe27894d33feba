"""The fitted body beside the described one."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from eitfx.base.arrays import Floats
from eitfx.geometry.domain import electrode_facets
from eitfx.geometry.points import boundary_facets
from eitfx.geometry.slices import electrode_centers
from eitfx.report.banner import banner, stamp
from eitfx.report.png import write_png
from eitfx.results.result import Result

_LABEL: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": 8}
_COLOURS = {"described": "#9aa5af", "fitted": "#b2182b"}


def draw_body(result: Result, fitted: Floats, path: Path) -> None:
    """The outline and the electrodes; in 3D the electrodes, from above and from the side."""
    domain, electrodes = result.domain, electrode_facets(result.domain)
    views = [[0, 1]] if domain.dimension == 2 else [[0, 1], [0, 2]]
    figure = Figure(figsize=(5.5 * len(views), 5.8), dpi=110, layout="constrained")
    for axes, view in zip(figure.subplots(1, len(views), squeeze=False)[0], views, strict=True):
        for (name, colour), points in zip(_COLOURS.items(), (domain.points, fitted), strict=True):
            x = points[:, view]
            centres = electrode_centers(domain, x)
            axes.plot(*centres.T, "o", color=colour, markersize=4, label=name)
            if domain.dimension == 2:
                for facets, width in (
                    (boundary_facets(domain.cells), 1),
                    (np.vstack(electrodes), 4),
                ):
                    axes.add_collection(LineCollection([*x[facets]], color=colour, linewidth=width))
        for k, centre in enumerate(centres, 1):
            away = centre - centres.mean(axis=0)
            offset = 12 * away / (np.linalg.norm(away) or 1)
            axes.annotate(str(k), centre, offset, textcoords="offset points", **_LABEL)
        axes.set(aspect="equal", xlabel="xyz"[view[0]], ylabel="xyz"[view[1]])
        axes.margins(0.08)
    axes.legend(loc="center")
    stamp(figure, banner(result))
    write_png(figure, path)
