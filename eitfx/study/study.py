"""Study files: a whole job described in TOML."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from eitfx.base import limits
from eitfx.base.arrays import Floats, fingerprint
from eitfx.base.errors import InputError, located
from eitfx.base.files import PathLike
from eitfx.base.parallel import log
from eitfx.formats.measurements.reading import read_matrix, read_measurements
from eitfx.forward.model import Model
from eitfx.geometry.domain import Domain
from eitfx.jobs.reconstruct import reconstruct
from eitfx.measurements.noise import Noise, simulate
from eitfx.measurements.protocol import Measurements, Protocol
from eitfx.results.result import Result
from eitfx.sampling.settings import Sampling
from eitfx.study import builders, schema
from eitfx.study.settings import read_settings

BUNDLED = Path(__file__).parents[1] / "studies"


class Study:
    """A study file.

    Args:
        path: The TOML file. Paths in it are relative to it.
        overrides: Values in place of the file's, such as ``{"sampling.nodes": 1024}``. Paths
            among them are relative to the working directory.
    """

    def __init__(self, path: PathLike, overrides: Mapping[str, object] | None = None) -> None:
        self.path, self._overrides = Path(path), dict(overrides or {})
        with located(self.path):
            self._settings = read_settings(self.path, self._overrides)

    def _locate(self, name: str) -> Path:
        overridden = name in map(str, self._overrides.values())
        folder = Path() if overridden else self.path.parent
        path = folder / Path(name).expanduser()
        return folder / name.replace("\\", "/") if "\\" in name and not path.exists() else path

    @cached_property
    def domain(self) -> Domain:
        """The study's mesh and electrodes."""
        with located(self.path):
            return builders.build_domain(self._settings, self._locate)

    def _model(self, domain: Domain) -> Model:
        solver, z = self._settings.solver, self._settings.electrodes.contact_impedance
        return Model(
            domain, z, degree=solver.degree, solver=solver.kind, petsc_options=solver.petsc_options
        )

    def _protocols(self) -> list[Protocol]:
        with located("[protocol]"):
            section = self._settings.protocol or schema.Protocol()
            return builders.build_protocols(section, self.domain.electrodes)

    @cached_property
    def _noise(self) -> Noise | None:
        given = self._settings.noise.given("seed")
        if "covariance" in given:
            given["covariance"] = read_matrix(self._locate(given["covariance"]))
        return Noise(**given) if given else None

    def _phantom(self, domain: Domain) -> tuple[Floats, Floats]:
        if self._settings.phantom is None:
            raise InputError("there is no [phantom] to simulate; add one")
        return builders.build_phantom(self._settings, self._settings.phantom, domain)

    def _simulate(self, domain: Domain, fields: Sequence[Floats]) -> list[Measurements]:
        if self._settings.electrodes.contact_impedance is None:
            raise InputError("simulating needs [electrodes] contact_impedance; add it")
        model, protocol, seed = self._model(domain), self._protocols()[0], self._settings.noise.seed
        return [
            simulate(model, protocol, sigma, noise=self._noise, seed=seed ^ (k << 62))
            for k, sigma in enumerate(fields)
        ]

    def simulate(self) -> Measurements:
        """The voltages of the phantom on the study's mesh, with noise if the study states it."""
        with located(self.path):
            return self._simulate(self.domain, self._phantom(self.domain)[:1])[0]

    def _finer(self, factor: float) -> Domain:
        """A built-in shape meshed ``factor`` times finer, or a file's mesh with edges halved."""
        mesh = self._settings.mesh
        if mesh.shape is None:
            return self.domain.refined()
        mesh = mesh.model_copy(update={"refinement": (mesh.refinement or 1) * factor})
        return builders.build_domain(self._settings.model_copy(update={"mesh": mesh}), self._locate)

    @cached_property
    def _measurements(self) -> tuple[Measurements, Measurements | None, Floats | None]:
        """The data and the reference: from their files, or else simulated on a finer mesh, and
        then the truth on the study's mesh too."""
        section, phantom = self._settings.data, self._settings.phantom

        def read(name: str) -> Measurements:
            return read_measurements(
                self._locate(name),
                self._protocols() if self._settings.protocol else (),
                electrodes=self.domain.electrodes,
                first_electrode=section.first_electrode,
            )

        reference = read(section.reference) if section.reference else None
        if section.file:
            return read(section.file), reference, None
        if phantom is None:
            raise InputError(
                "there are no data; give [data] file, --data, or a [phantom] to simulate"
            )
        fine = self._finer(2 if self.domain.dimension == 2 else 1.5)
        log.info("Simulating the phantom on a %s.", fine)
        fields = self._phantom(fine)[: 2 if phantom.reference and reference is None else 1]
        data, *empty = self._simulate(fine, fields)
        truth = fields[0][KDTree(fine.midpoints).query(self.domain.midpoints)[1]]
        return data, empty[0] if empty else reference, truth

    def _sampling(self, **changes: Any) -> Sampling:
        given = self._settings.sampling.given() | changes
        if given.get("vector", "default") not in ("default", "theorem"):
            given["vector"] = self._locate(given["vector"])
        with located("[sampling]"):
            return Sampling(**given)

    def _reconstruct(
        self, domain: Domain, sampling: Sampling, prior: Mapping[str, Any], **options: Any
    ) -> Result:
        quantities = builders.build_quantities(self._settings, domain)
        chosen, noise = builders.build_prior(self._settings, domain, **prior), self._noise
        data, reference, _ = self._measurements
        options |= self._settings.output.given() | {"quantities": quantities, "sampling": sampling}
        return reconstruct(
            self._model(domain), data, reference=reference, prior=chosen, noise=noise, **options
        )

    def reconstruct(
        self, *, checkpoint: PathLike | None = None, overwrite: bool = False, progress: bool = False
    ) -> Result:
        """Run the study. The arguments are those of `eitfx.reconstruct`."""
        with located(self.path):
            sampling, domain = self._sampling(), self.domain
            log.info("Reconstructing on a %s.", domain)
            result = self._reconstruct(
                domain, sampling, {}, checkpoint=checkpoint, overwrite=overwrite, progress=progress
            )
        simulated = {} if (truth := self._measurements[2]) is None else {"truth": truth}

        settings = self._settings.model_dump(exclude_none=True)
        if self._settings.mesh.shape:
            settings["mesh"] |= builders.shape_arguments(self._settings)
        for section, values in result.summary["settings"].items():
            settings[section] = settings.get(section, {}) | values
        summary = result.summary | {"settings": settings, "inputs": self._digest()}
        return replace(result, arrays=result.arrays | simulated, summary=summary)

    def _files(self) -> list[Path]:
        s = self._settings
        names = (
            s.mesh.file,
            s.mesh.facets,
            s.data.file,
            s.data.reference,
            s.noise.covariance,
            s.sampling.vector,
        )
        paths = [self._locate(name) for name in names if name]
        return [path for path in paths if os.access(path, os.R_OK) and path.is_file()]

    def _digest(self) -> str:
        """The same for two studies that have the same settings and files of the same content."""
        files = [path for path in self._files() if path.stat().st_size <= limits.MESH_BYTES]
        contents = (np.fromfile(path, dtype=np.uint8) for path in files)
        return fingerprint(self._settings.model_dump(exclude_defaults=True), *contents)
