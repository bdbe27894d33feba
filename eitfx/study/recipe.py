"""The inside of a `Study`: its settings, and the objects that they describe, each made once."""

import os
from collections.abc import Mapping, Sequence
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
from eitfx.forward.simulation import simulate
from eitfx.geometry.domain import Domain
from eitfx.jobs.reconstruct import reconstruct
from eitfx.measurements.data import Measurements
from eitfx.measurements.noise import Noise
from eitfx.measurements.protocol import Protocol
from eitfx.results.result import Result
from eitfx.sampling.settings import Sampling
from eitfx.study import builders, schema
from eitfx.study.settings import read_settings


class Recipe:
    def __init__(self, path: PathLike, overrides: Mapping[str, object]) -> None:
        self.path, self._overrides = Path(path), dict(overrides)
        with located(self.path):
            self.settings = read_settings(self.path, self._overrides)

    def _locate(self, name: str) -> Path:
        overridden = name in map(str, self._overrides.values())
        folder = Path() if overridden else self.path.parent
        path = folder / Path(name).expanduser()
        return folder / name.replace("\\", "/") if "\\" in name and not path.exists() else path

    @cached_property
    def domain(self) -> Domain:
        """The study's mesh and electrodes."""
        with located(self.path):
            return builders.build_domain(self.settings, self._locate)

    def _model(self, domain: Domain) -> Model:
        solver, z = self.settings.solver, self.settings.electrodes.contact_impedance
        return Model(
            domain, z, degree=solver.degree, solver=solver.kind, petsc_options=solver.petsc_options
        )

    def _protocols(self) -> list[Protocol]:
        with located("[protocol]"):
            section = self.settings.protocol or schema.Protocol()
            return builders.build_protocols(section, self.domain.electrodes)

    @cached_property
    def _noise(self) -> Noise | None:
        given = self.settings.noise.given("seed")
        if "covariance" in given:
            given["covariance"] = read_matrix(self._locate(given["covariance"]))
        return Noise(**given) if given else None

    def phantom(self, domain: Domain) -> tuple[Floats, Floats]:
        if self.settings.phantom is None:
            raise InputError("there is no [phantom] to simulate; add one")
        return builders.build_phantom(self.settings, self.settings.phantom, domain)

    def simulate(self, domain: Domain, fields: Sequence[Floats]) -> list[Measurements]:
        if self.settings.electrodes.contact_impedance is None:
            raise InputError("simulating needs [electrodes] contact_impedance; add it")
        model, protocol, seed = self._model(domain), self._protocols()[0], self.settings.noise.seed
        return [
            simulate(model, protocol, sigma, noise=self._noise, seed=seed ^ (k << 62))
            for k, sigma in enumerate(fields)
        ]

    def _finer(self, factor: float) -> Domain:
        """A built-in shape meshed ``factor`` times finer, or a file's mesh with edges halved."""
        mesh = self.settings.mesh
        if mesh.shape is None:
            return self.domain.refined()
        mesh = mesh.model_copy(update={"refinement": (mesh.refinement or 1) * factor})
        return builders.build_domain(self.settings.model_copy(update={"mesh": mesh}), self._locate)

    @cached_property
    def measurements(self) -> tuple[Measurements, Measurements | None, Floats | None]:
        """The data and the reference: from their files, or else simulated on a finer mesh, and
        then the truth on the study's mesh too."""
        section, phantom = self.settings.data, self.settings.phantom

        def read(name: str) -> Measurements:
            return read_measurements(
                self._locate(name),
                self._protocols() if self.settings.protocol else (),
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
        fields = self.phantom(fine)[: 2 if phantom.reference and reference is None else 1]
        data, *empty = self.simulate(fine, fields)
        truth = fields[0][KDTree(fine.midpoints).query(self.domain.midpoints)[1]]
        return data, empty[0] if empty else reference, truth

    def sampling(self, **changes: Any) -> Sampling:
        given = self.settings.sampling.given() | changes
        if given.get("vector", "default") not in ("default", "theorem"):
            given["vector"] = self._locate(given["vector"])
        with located("[sampling]"):
            return Sampling(**given)

    def reconstruct(
        self, domain: Domain, sampling: Sampling, prior: Mapping[str, Any], **options: Any
    ) -> Result:
        quantities = builders.build_quantities(self.settings, domain)
        chosen, noise = builders.build_prior(self.settings, domain, **prior), self._noise
        data, reference, _ = self.measurements
        options |= self.settings.output.given() | {"quantities": quantities, "sampling": sampling}
        return reconstruct(
            self._model(domain), data, reference=reference, prior=chosen, noise=noise, **options
        )

    def files(self) -> list[Path]:
        s = self.settings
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

    @cached_property
    def digest(self) -> str:
        """The same for two studies that have the same settings and files of the same content."""
        files = [path for path in self.files() if path.stat().st_size <= limits.MESH_BYTES]
        contents = (np.fromfile(path, dtype=np.uint8) for path in files)
        return fingerprint(self.settings.model_dump(exclude_defaults=True), *contents)
