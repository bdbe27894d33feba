"""Study files: a whole job described in TOML."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from eitfx.base.errors import located
from eitfx.base.files import PathLike
from eitfx.base.parallel import log
from eitfx.geometry.domain import Domain
from eitfx.measurements.data import Measurements
from eitfx.results.pixels import of_cells
from eitfx.results.result import Result
from eitfx.study.builders import prior_kind, shape_arguments
from eitfx.study.recipe import Recipe

BUNDLED = Path(__file__).parents[1] / "studies"


class Study:
    """A study file.

    Args:
        path: The TOML file. Paths in it are relative to it.
        overrides: Values in place of the file's, such as ``{"sampling.nodes": 1024}``. Paths
            among them are relative to the working directory.
    """

    def __init__(self, path: PathLike, overrides: Mapping[str, object] | None = None) -> None:
        self.path, self._inner = Path(path), Recipe(path, overrides or {})

    @property
    def domain(self) -> Domain:
        """The study's mesh and electrodes."""
        return self._inner.domain

    @domain.setter
    def domain(self, domain: Domain) -> None:
        self._inner.domain = domain

    def simulate(self) -> Measurements:
        """The voltages of the phantom on the study's mesh, with noise if the study states it."""
        with located(self.path):
            return self._inner.simulate(self.domain, self._inner.phantom(self.domain)[:1])[0]

    def reconstruct(
        self, *, checkpoint: PathLike | None = None, overwrite: bool = False, progress: bool = False
    ) -> Result:
        """Run the study. The arguments are those of `eitfx.reconstruct`."""
        recipe, inputs = self._inner, self._inner.digest
        with located(self.path):
            sampling, domain = recipe.sampling(), self.domain
            for note in (f"Reconstructing on a {domain}.", *recipe.notes):
                log.info(note)
            result = recipe.reconstruct(
                domain, sampling, {}, checkpoint=checkpoint, overwrite=overwrite, progress=progress
            )
        simulated = {} if (truth := recipe.measurements[2]) is None else {"truth": truth}

        settings = recipe.settings.model_dump(exclude_none=True)
        if recipe.settings.mesh.shape:
            settings["mesh"] |= shape_arguments(recipe.settings)
        for section, values in result.summary["settings"].items():
            settings[section] = settings.get(section, {}) | values
        settings["prior"]["kind"] = prior_kind(recipe.settings)
        summary = result.summary | {"settings": settings, "inputs": inputs}
        summary["notes"] = [*recipe.notes, *summary["notes"]]
        pixels = result.pixels
        if pixels and simulated:
            pixels = pixels | of_cells(domain, len(pixels["x"]), simulated)
        return replace(result, arrays=result.arrays | simulated, summary=summary, pixels=pixels)
