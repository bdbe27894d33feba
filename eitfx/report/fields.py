"""Pictures of meshes and fields: pyvista draws them, matplotlib adds the lettering."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pyvista
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure

from eitfx.base.fronts import behind
from eitfx.geometry.domain import Domain
from eitfx.report import scenes
from eitfx.report.banner import banner, stamp
from eitfx.report.canvas import plotter
from eitfx.report.edges import Edges, fine_grid
from eitfx.report.scales import scale_of
from eitfx.results.result import Result

type Scene = Callable[[pyvista.Plotter], None]


def _figure(panels: dict[str, Scene]) -> Figure:
    columns = min(len(panels), 3)
    rows, side = -(-len(panels) // columns), 800 if len(panels) == 1 else 520
    with plotter(shape=(rows, columns), window_size=(columns * side, rows * side)) as canvas:
        for k, scene in enumerate(panels.values()):
            canvas.subplot(*divmod(k, columns))
            scene(canvas)
        image = canvas.screenshot(return_img=True)
    size = columns * side / 130 + 1.2, rows * side / 130 + 0.6
    figure = Figure(figsize=size, dpi=130, layout="constrained")
    for k, title in enumerate(panels):
        row, column = (index * side for index in divmod(k, columns))
        axes = figure.add_subplot(rows, columns, k + 1)
        axes.imshow(image[row : row + side, column : column + side])
        axes.set_title(title, fontsize=11)
        axes.set_axis_off()
    return figure


def _whole(domain: Domain) -> Callable[..., None]:
    return partial(scenes.plane if domain.dimension == 2 else scenes.volume, domain=domain)


def _both(first: Scene, second: Scene) -> Scene:
    def scene(canvas: pyvista.Plotter) -> None:
        first(canvas)
        second(canvas)

    return scene


def _panels(result: Result, name: str) -> dict[str, Scene]:
    """The picture "objects" is their median, with outlines."""
    domain, arrays, fine = result.domain, result.arrays, behind(result).fine
    values, scale, edges = arrays.get(name, arrays["background"]), scale_of(result, name), None
    if name == "objects":
        edges = Edges(
            fine_grid(domain, fine), "median", scale, result.summary["settings"]["output"]["level"]
        )
    elif name in fine or (fine and name == "labels"):
        edges = Edges(fine_grid(domain, fine), name, scale)
    whole = partial(_whole(domain), values=values, scale=scale)
    if domain.dimension == 2:
        return {"": _both(whole, edges.sheet) if edges else whole}

    bare = partial(whole, values=0 * values, scale=replace(scale, surfaces=()))
    panels = {"": _both(bare, edges.surfaces) if edges else whole}
    anomaly = abs(np.log(arrays["mean"] / arrays["background"])).argmax()
    if result.objects:
        anomaly = np.linalg.norm(
            domain.midpoints - result.objects[0]["center"]["mean"], axis=1
        ).argmin()
    for axis, at, title in scenes.cuts(domain, int(anomaly)):
        cut = partial(scenes.section, domain=domain, axis=axis, at=at, values=values, scale=scale)
        panels[title] = _both(cut, partial(edges.sheet, axis=axis, at=at)) if edges else cut
    return panels


def draw_field(result: Result, name: str, path: Path) -> None:
    figure, scale = _figure(_panels(result, name)), scale_of(result, name)
    bar = figure.colorbar(
        ScalarMappable(scale.norm, scale.colors), ax=figure.axes, shrink=0.8, aspect=25
    )
    bar.set_label(
        ("approximate " if name != "truth" and not result.summary["trusted"] else "") + scale.label
    )
    if scale.ticks:
        bar.minorticks_off()
        bar.set_ticks(list(scale.ticks), labels=list(scale.ticks.values()))
    stamp(figure, "" if name == "truth" else banner(result))
    figure.savefig(path)


def draw_mesh(domain: Domain, path: Path) -> None:
    _figure({str(domain): partial(_whole(domain), values=None, scale=None)}).savefig(path)


def open_window(result: Result) -> None:
    """The mean and the margin side by side, turning together."""
    with plotter(window=True, shape=(1, 2), window_size=(1400, 750), title="eitfx") as canvas:
        for k, name in enumerate(("mean", "margin")):
            canvas.subplot(0, k)
            scale = scale_of(result, name)
            _panels(result, name)[""](canvas)
            limits = scale.norm.vmin, scale.norm.vmax
            colors = {"cmap": scale.colors, "clim": limits, "log_scale": name == "mean"}
            bar = {"title": scale.label, "fmt": "%.3g", "width": 0.7, "position_x": 0.2}
            body = scenes.body(result.domain, result.arrays[name])
            if result.domain.dimension == 3:
                canvas.add_mesh_slice(
                    body, normal="z", lighting=False, scalar_bar_args=bar, **colors
                )
            else:
                canvas.add_mesh(body, lighting=False, scalar_bar_args=bar, **colors)
            canvas.add_text(banner(result), font_size=9, color="#b2182b")
        canvas.link_views()
        canvas.show()
