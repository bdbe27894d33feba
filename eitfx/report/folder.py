"""Private. Output folders, written so that a result is either whole or plainly absent."""

import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from pathlib import Path

from eitfx.base.errors import InputError
from eitfx.base.files import PathLike, atomically
from eitfx.base.parallel import log, on_first_rank
from eitfx.geometry.domain import Domain
from eitfx.jobs.convergence import Convergence
from eitfx.results.result import FORMAT, Result
from eitfx.results.stored import SUMMARY, read_summary, write_json, write_result

# The plot package is imported where it is used: pyvista and matplotlib take a second to load.
_PICTURES = ("mean", "margin", "truth", "p_resistive", "p_conductive", "labels")
_NO_RENDERER = "No pictures were drawn: install OSMesa (Debian: apt-get install libosmesa6)."
CONVERGENCE = "convergence.json"


def require_free(folder: Path, seal: str, inputs: str | None) -> None:
    """Refuse a folder that is sealed with a result, unless of the very same ``inputs``."""
    with suppress(InputError):
        if seal == SUMMARY and inputs is not None and read_summary(folder).get("inputs") == inputs:
            return
    if (folder / seal).exists():
        raise InputError(
            f"{folder}: it holds another run's results; use another folder, or pass --overwrite"
        )


def save(result: Result | Convergence, folder: PathLike, *, overwrite: bool = False) -> None:
    """Write a result, with its pictures and report, to ``folder``. Under MPI one rank writes.

    A folder with another run's results is refused, unless ``overwrite`` is set.
    """
    if isinstance(result, Result):
        seal, inputs, write = (
            SUMMARY,
            result.summary.get("inputs"),
            partial(_reconstruction, result),
        )
    else:
        seal, inputs, write = CONVERGENCE, None, partial(_convergence, result)

    def publish() -> None:
        if not overwrite:
            require_free(Path(folder), seal, inputs)
        _publish(Path(folder), seal, write)

    on_first_rank(publish)


def _publish(folder: Path, seal: str, write: Callable[[Path], None]) -> None:
    """Write everything aside and then move it in, the ``seal`` last: it marks a whole result."""
    folder.mkdir(parents=True, exist_ok=True)
    for leftover in folder.glob(".partial-result-*"):
        shutil.rmtree(leftover, ignore_errors=True)
    with tempfile.TemporaryDirectory(prefix=".partial-result-", dir=folder) as stage:
        write(Path(stage))
        if seal == SUMMARY and (folder / seal).exists():
            for name in _PICTURES:
                (folder / f"{name}.png").unlink(missing_ok=True)
        (folder / seal).unlink(missing_ok=True)
        for file in sorted(Path(stage).iterdir(), key=lambda file: file.name == seal):
            with atomically(folder / file.name) as scratch:
                file.replace(scratch)


def _reconstruction(result: Result, folder: Path) -> None:
    from eitfx.report import canvas, curves, fields, page

    write_result(result, folder)
    mesh = canvas.grid(result.domain.points, result.domain.cells, result.arrays)
    canvas.write_vtu(mesh, folder / "posterior.vtu")
    curves.draw_fit(result, folder / "fit.png")
    curves.draw_history(result, folder / "history.png")
    if canvas.can_render():
        for name in (name for name in _PICTURES if name in result.arrays):
            fields.draw_field(result, name, folder / f"{name}.png")
    else:
        log.warning(_NO_RENDERER)
    page.write_report(result, folder)


def _convergence(study: Convergence, folder: Path) -> None:
    from eitfx.report.curves import draw_convergence

    lines = ["curve,variable,value,error,rate"] + [
        f"{name},{curve['variable']},{value:.10g},{error:.10g},{curve['rate'] or ''}"
        for name, curve in study.curves.items()
        for value, error in zip(curve["values"], curve["errors"], strict=True)
    ]
    (folder / "convergence.csv").write_text("\n".join(lines) + "\n")
    draw_convergence(study, folder / "convergence.png")
    write_json(folder / CONVERGENCE, {"format": FORMAT} | asdict(study))


def draw_mesh(domain: Domain, path: PathLike) -> None:
    """Write a PNG picture of the mesh with its numbered electrodes."""
    from eitfx.report import canvas, fields

    def draw() -> None:
        if not canvas.can_render():
            return log.warning(_NO_RENDERER)
        with atomically(Path(path)) as scratch:
            fields.draw_mesh(domain, scratch)

    on_first_rank(draw)


def show(result: Result) -> None:
    """Open an interactive window with the posterior mean and its margin."""
    from eitfx.report import canvas, fields

    if not canvas.has_display():
        raise InputError("there is no display; open report.html, or posterior.vtu in ParaView")
    on_first_rank(lambda: fields.open_window(result))
