"""The commands and their flags."""

import argparse
from pathlib import Path

from eitfx.base.startup import CURVES, VERSION
from eitfx.study.settings import BUNDLED, parse_overrides

# Each is a function in `commands`.
_HELP = {
    "demo": "Run a bundled study, and leave its study.toml beside the results to edit.",
    "inspect": "Say what a measurement or mesh file holds, and print a study to start from.",
    "mesh": "Write the study's mesh, and beside it a picture with numbered electrodes.",
    "simulate": "Write the voltages of the study's phantom, with noise if the study states it.",
    "reconstruct": "Compute the posterior of the conductivity, with pictures and a report.",
    "series": "Give every frame of a recording its posterior, with a film and a report.",
    "convergence": "Measure the error against nodes, prior terms and mesh width, and fit rates.",
    "show": "Open a result in an interactive window.",
    "lattice": "Construct a generating vector, component by component.",
}


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"give a whole number from 1, not '{text}'")
    return int(text)


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="eitfx", description="Bayesian electrical impedance tomography, with error bars."
    )
    top.add_argument("--version", action="version", version=f"eitfx {VERSION}")
    subparsers = top.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, output: str = "") -> argparse.ArgumentParser:
        sub = subparsers.add_parser(
            name, help=_HELP[name], description=_HELP[name], allow_abbrev=False
        )
        sub.set_defaults(command=name)
        sub.add_argument(
            "-q", "--quiet", action="store_true", help="print only warnings and errors"
        )
        if output:
            required = name != "demo"
            sub.add_argument(
                "-o",
                "--output",
                type=Path,
                metavar=output,
                required=required,
                help="where to write",
            )
        if output == "DIR":
            sub.add_argument(
                "--overwrite", action="store_true", help="replace another run's results"
            )
        return sub

    demo = command("demo", "DIR")
    names = sorted(path.stem for path in BUNDLED.glob("*.toml"))
    demo.add_argument(
        "name", nargs="?", default="experiment1", choices=names, help="default: %(default)s"
    )
    inspect = command("inspect")
    inspect.add_argument("file", type=Path, metavar="FILE", help="or a folder of frames")
    inspect.add_argument("--json", action="store_true", help="for programs")
    inspect.add_argument("--variable", metavar="NAME", help="which, if the file has several")
    inspect.add_argument(
        "--first-electrode", type=int, choices=(0, 1), default=1, help="in a long table"
    )
    mesh, simulate = command("mesh", "FILE.msh"), command("simulate", "FILE.csv")
    reconstruct = command("reconstruct", "DIR")
    series = command("series", "DIR")
    convergence = command("convergence", "DIR")
    for sub in (mesh, simulate, reconstruct, series, convergence):
        sub.add_argument("study", type=Path, metavar="STUDY", help="a TOML file")
    for sub in (demo, mesh, simulate, reconstruct, series, convergence):
        sub.add_argument(
            "--set",
            action="append",
            default=[],
            metavar="SECTION.KEY=VALUE",
            help="override a key of the study; may be repeated",
        )
    for sub in (reconstruct, series, convergence):
        sub.add_argument("--data", metavar="FILE", help="measurements, in place of the study's")
        sub.add_argument("--reference", metavar="FILE", help="measurements of the background alone")
    for sub in (demo, reconstruct, series, convergence):
        sub.add_argument(
            "-j", "--jobs", type=_count, metavar="N", help="processes (default: one a core)"
        )
    convergence.add_argument(
        "--curves", nargs="+", default=CURVES, choices=CURVES, help="default: all"
    )

    command("show").add_argument("folder", type=Path, metavar="DIR", help="a result")

    lattice = command("lattice", "FILE")
    lattice.add_argument("--dimension", type=_count, required=True, help="the number of components")
    lattice.add_argument(
        "--nodes", type=_count, default=2**20, help="the largest rule, a power of two"
    )
    lattice.add_argument(
        "--decay", type=float, help="use the paper's POD weights for βⱼ = j^−DECAY"
    )
    lattice.add_argument("--summability", type=float, help="their exponent p (default: the least)")
    lattice.add_argument("--gevrey", type=float, default=1.0, help="their order σ (default: 1)")
    lattice.add_argument("--single", action="store_true", help="optimise for --nodes alone")
    return top


def overrides_of(arguments: argparse.Namespace) -> dict[str, object]:
    files = {"data.file": "data", "data.reference": "reference"}
    given = {key: getattr(arguments, flag, None) for key, flag in files.items()}
    return parse_overrides(arguments.set) | {
        k: path for k, path in given.items() if path is not None
    }
