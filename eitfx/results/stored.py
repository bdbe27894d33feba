"""Results on disk. ``result.npz`` and ``summary.json`` together hold one whole."""

import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from eitfx.base.errors import InputError, located
from eitfx.base.files import PathLike
from eitfx.base.fronts import behind
from eitfx.geometry.domain import domain_of, electrode_facets
from eitfx.geometry.raw import Group, RawMesh, number_rows
from eitfx.results.result import FORMAT, Kept, Result

SUMMARY, PIXELS = "summary.json", "pixels.npz"


def write_json(path: Path, content: dict[str, Any]) -> None:
    text = json.dumps(content, indent=2, ensure_ascii=False, default=lambda value: value.tolist())
    path.write_text(text + "\n", encoding="utf-8")


def write_result(result: Result, folder: Path) -> None:
    domain, facets = result.domain, electrode_facets(result.domain)
    # In the numbering that DOLFINx was given, so that it numbers the cells alike when loading.
    given = np.asarray(domain.mesh.geometry.input_global_indices).argsort().argsort()
    stored: dict[str, Any] = {
        "points": domain.points[given.argsort()],
        "cells": given[domain.cells],
        "facets": given[np.concatenate(facets)],
        "facet_counts": [len(rows) for rows in facets],
        "region_names": np.array(list(domain.regions), dtype=str),
        "regions": np.array(list(domain.regions.values()), dtype=bool),
        "quantiles": behind(result).quantiles,
    }
    if (fitted := behind(result).points) is not None:
        stored["fitted_points"] = fitted[given.argsort()]
    stored |= {f"array_{name}": values for name, values in result.arrays.items()}
    stored |= {f"fit_{name}": values for name, values in result.fit.items()}
    stored |= {f"fine_{name}": values for name, values in behind(result).fine.items()}
    stored |= {f"pixels_{name}": values for name, values in (result.pixels or {}).items()}
    np.savez(folder / "result.npz", format=FORMAT, **stored)
    if result.pixels:
        np.savez_compressed(folder / PIXELS, **dict[str, Any](result.pixels))
    table = np.column_stack(list(result.fit.values()))
    np.savetxt(folder / "fit.csv", table, "%.10g", ",", header=",".join(result.fit), comments="")
    write_json(folder / SUMMARY, result.summary)


def read_summary(folder: Path) -> dict[str, Any]:
    try:
        summary = json.loads((folder / SUMMARY).read_text(encoding="utf-8"))
        later = summary["format"] > FORMAT
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(
            f"no {SUMMARY}, so this is not a finished result; reconstruct it"
        ) from None
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{SUMMARY} is damaged or unreadable; reconstruct it again") from None
    if later:
        raise InputError(f"this result has the later format {summary['format']}; upgrade eitfx")
    return summary


def load(folder: PathLike) -> Result:
    """The result that `save` or ``eitfx reconstruct`` wrote to ``folder``."""
    with located(folder):
        summary = read_summary(Path(folder))
        try:
            with Path(folder, "result.npz").open("rb") as stream, np.load(stream) as file:
                return _result(dict(file), summary)
        except (OSError, ValueError, KeyError, EOFError, IndexError, zipfile.BadZipFile):
            raise InputError("result.npz is missing or damaged; reconstruct it again") from None


def _result(stored: dict[str, np.ndarray], summary: dict[str, Any]) -> Result:
    facets = np.split(stored["facets"], stored["facet_counts"].cumsum()[:-1])
    electrodes = [Group(k, f"electrode_{k}", rows) for k, rows in enumerate(facets, 1)]
    regions = [
        Group(0, str(name), np.flatnonzero(mask))
        for name, mask in zip(stored["region_names"], stored["regions"], strict=True)
    ]
    domain = domain_of(RawMesh(stored["points"], stored["cells"], electrodes, regions))
    # The checks sort the cells by their points, and DOLFINx then renumbers them.
    order = number_rows(stored["cells"]).argsort()[domain.mesh.topology.original_cell_index]

    def part(prefix: str) -> dict[str, np.ndarray]:
        return {k.removeprefix(prefix): v for k, v in stored.items() if k.startswith(prefix)}

    arrays = {name: values[order] for name, values in part("array_").items()}
    fitted, given = stored.get("fitted_points"), domain.mesh.geometry.input_global_indices
    points = None if fitted is None else fitted[given]
    kept = Kept(stored["quantiles"][:, order], points=points, fine=part("fine_"))
    return Result(domain, arrays, summary, part("fit_"), kept, part("pixels_") or None)
