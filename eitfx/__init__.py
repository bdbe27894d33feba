"""Bayesian electrical impedance tomography with FEniCSx and quasi-Monte Carlo.

The names in ``__all__`` are the public interface, and stay. Every subpackage, and every name that
starts with an underscore, is private and may change.
"""

import importlib.metadata as _metadata

from mpi4py import MPI as _MPI  # noqa: F401  (has to be loaded before DOLFINx)

from eitfx.base.errors import InputError, SolverError
from eitfx.base.parallel import abort_together as _abort_together
from eitfx.formats.measurements.reading import read_measurements, write_measurements
from eitfx.formats.meshes.msh import write_mesh
from eitfx.formats.meshes.reading import read_mesh
from eitfx.forward.forms import complete_electrode_model
from eitfx.forward.model import Model
from eitfx.geometry.domain import Domain
from eitfx.geometry.planar import disk, ellipse, outline
from eitfx.geometry.solids import box, cylinder
from eitfx.jobs.convergence import convergence
from eitfx.jobs.reconstruct import reconstruct
from eitfx.measurements.noise import Noise, simulate
from eitfx.measurements.protocol import Measurements, Protocol
from eitfx.priors.gaussian import GaussianPrior, InclusionPrior
from eitfx.priors.prior import BasisPrior, Prior
from eitfx.priors.sine import SinePrior
from eitfx.report.folder import draw_mesh, save, show
from eitfx.results.result import Result
from eitfx.results.stored import load
from eitfx.sampling.settings import Sampling
from eitfx.study.study import Study

__version__ = _metadata.version("eitfx")
__all__ = [
    "BasisPrior",
    "Domain",
    "GaussianPrior",
    "InclusionPrior",
    "InputError",
    "Measurements",
    "Model",
    "Noise",
    "Prior",
    "Protocol",
    "Result",
    "Sampling",
    "SinePrior",
    "SolverError",
    "Study",
    "box",
    "complete_electrode_model",
    "convergence",
    "cylinder",
    "disk",
    "draw_mesh",
    "ellipse",
    "load",
    "outline",
    "read_measurements",
    "read_mesh",
    "reconstruct",
    "save",
    "show",
    "simulate",
    "write_measurements",
    "write_mesh",
]

_abort_together()
