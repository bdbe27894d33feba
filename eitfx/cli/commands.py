"""What each command does. The first line of a docstring is its help."""

import os
from argparse import Namespace
from pathlib import Path

import numpy as np

from eitfx.base import limits
from eitfx.base.errors import InputError, require_count, require_positive
from eitfx.base.files import atomically
from eitfx.base.parallel import WORLD, on_first_rank
from eitfx.cli.launch import spread
from eitfx.formats.measurements.reading import write_measurements
from eitfx.formats.meshes.msh import write_mesh
from eitfx.jobs import convergence as errors
from eitfx.qmc.cbc import construct
from eitfx.qmc.vectors import default_weights, embedded_vector, write_vector
from eitfx.qmc.weights import least_summability, theorem_weights
from eitfx.report import folder as output
from eitfx.results.stored import SUMMARY, load
from eitfx.study.settings import parse_value
from eitfx.study.study import BUNDLED, Study


def _say(arguments: Namespace, text: object) -> None:
    if WORLD.rank == 0 and not arguments.quiet:
        print(text, flush=True)


def _study(arguments: Namespace) -> Study:
    overrides = {}
    for setting in arguments.set:
        key, equals, value = setting.partition("=")
        if not equals or "." not in key:
            raise InputError(f"--set {setting}: write it as section.key=value")
        overrides[key.strip()] = parse_value(value)
    for flag, key in (("data", "data.file"), ("reference", "data.reference")):
        if (path := getattr(arguments, flag, None)) is not None:
            overrides[key] = path
    return Study(arguments.study, overrides)


def _require_writable(path: Path, *, folder: bool) -> None:
    """Before the work, not after it."""
    if not folder and path.is_dir():
        raise InputError(f"{path}: this is a folder; give -o a file name")
    ancestors = [path.absolute()] * folder + list(path.absolute().parents)
    nearest = next(ancestor for ancestor in ancestors if os.path.lexists(ancestor))
    if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
        raise InputError(
            f"{path}: {nearest} is not a folder that can be written; choose another -o"
        )


def _require_not_input(path: Path, study: Study) -> None:
    if path.exists() and any(path.samefile(file) for file in [study.path, *study._files()]):
        raise InputError(f"{path}: the study reads this file; choose another -o")


def demo(arguments: Namespace) -> None:
    """Run a bundled study, and leave its study.toml beside the results to edit."""
    arguments.output = arguments.output or Path("results", arguments.name)
    arguments.study = BUNDLED / f"{arguments.name}.toml"
    text, copy = arguments.study.read_bytes(), arguments.output / "study.toml"
    _require_writable(arguments.output, folder=True)

    def leave_copy() -> None:
        if not arguments.overwrite:
            output.require_free(arguments.output, SUMMARY, digest)
            if copy.exists() and copy.read_bytes() != text:
                raise InputError(
                    f"{copy}: it differs from the bundled study; run it with 'eitfx reconstruct', "
                    "use another folder, or pass --overwrite"
                )
        with atomically(copy) as scratch:
            scratch.write_bytes(text)

    digest = _study(arguments)._digest()
    on_first_rank(leave_copy)
    arguments.study = copy
    reconstruct(arguments)


def mesh(arguments: Namespace) -> None:
    """Write the study's mesh, and beside it a picture with numbered electrodes."""
    study, picture = _study(arguments), arguments.output.with_suffix(".png")
    _require_writable(arguments.output, folder=False)
    _require_not_input(arguments.output, study)
    on_first_rank(lambda: write_mesh(study.domain, arguments.output))
    output.draw_mesh(study.domain, picture)
    _say(arguments, f"Wrote a {study.domain} to {arguments.output} and {picture}.")


def simulate(arguments: Namespace) -> None:
    """Write the voltages of the study's phantom, with noise if the study states it."""
    study = _study(arguments)
    _require_writable(arguments.output, folder=False)
    _require_not_input(arguments.output, study)
    data = study.simulate()
    write_measurements(data, arguments.output)
    _say(arguments, f"Wrote {len(data.voltages):,} readings to {arguments.output}.")


def reconstruct(arguments: Namespace) -> None:
    """Compute the posterior of the conductivity, with pictures and a report."""
    study, folder = _study(arguments), arguments.output
    _require_writable(folder, folder=True)
    if not arguments.overwrite:
        on_first_rank(lambda: output.require_free(folder, SUMMARY, study._digest()))
    spread(arguments.jobs, arguments.argv)
    checkpoint, progress = folder / "checkpoint.npz", not arguments.quiet
    result = study.reconstruct(
        checkpoint=checkpoint, overwrite=arguments.overwrite, progress=progress
    )
    output.save(result, folder, overwrite=arguments.overwrite)
    _say(arguments, f"{result}\nSee {folder / 'report.html'}.")


def convergence(arguments: Namespace) -> None:
    """Measure the error against nodes, prior terms and mesh width, with fitted rates."""
    study, folder = _study(arguments), arguments.output
    _require_writable(folder, folder=True)
    if not arguments.overwrite:
        on_first_rank(lambda: output.require_free(folder, output.CONVERGENCE, None))
    spread(arguments.jobs, arguments.argv)
    measured = errors.convergence(study, arguments.curves, progress=not arguments.quiet)
    output.save(measured, folder, overwrite=arguments.overwrite)
    _say(arguments, f"{measured}\nSee {folder / 'convergence.png'}.")


def show(arguments: Namespace) -> None:
    """Open a result in an interactive window."""
    output.show(load(arguments.folder))


def lattice(arguments: Namespace) -> None:
    """Construct a generating vector, component by component."""
    dimension, nodes, decay = arguments.dimension, arguments.nodes, arguments.decay
    require_count("--dimension", dimension, 1, 2 * limits.TERMS)
    require_positive(decay=decay)
    _require_writable(arguments.output, folder=False)
    command = f"eitfx lattice --dimension {dimension} --nodes {nodes}"
    if decay is not None:
        p = arguments.summability or least_summability(decay)
        weights = theorem_weights(np.arange(1.0, dimension + 1) ** -decay, p, arguments.gevrey)
        command += f" --decay {decay} --summability {p} --gevrey {arguments.gevrey}"
    elif arguments.summability is not None or arguments.gevrey != 1:
        raise InputError(
            "--summability and --gevrey belong to the paper's weights; give --decay too"
        )
    else:
        weights = default_weights(dimension)
    vector = (construct if arguments.single else embedded_vector)(weights, nodes)
    write_vector(arguments.output, vector, nodes, command + " --single" * arguments.single)
    _say(arguments, f"Wrote {dimension} components to {arguments.output}.")
