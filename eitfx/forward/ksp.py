"""One PETSc KSP, reused for every sample: the solver for large meshes, and the yardstick."""

import weakref
from collections.abc import Mapping

from mpi4py import MPI  # noqa: F401

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from eitfx.base.arrays import Floats
from eitfx.base.errors import SolverError
from eitfx.forward.system import System

PREFIX = "eitfx_"
ITERATIVE = {
    "ksp_type": "cg",
    "ksp_rtol": 1e-10,
    "ksp_max_it": 2000,
    "ksp_norm_type": "unpreconditioned",
    "pc_type": "gamg",
}


def direct_options(dofs: int, dimension: int) -> dict[str, object]:
    """Cholesky: PETSc's own has less overhead on small systems, MUMPS is faster on large ones."""
    options: dict[str, object] = {"ksp_type": "preonly", "pc_type": "cholesky"}
    if dofs > (100_000 if dimension == 2 else 3000) and PETSc.Sys.hasExternalPackage("mumps"):
        return options | {"pc_factor_mat_solver_type": "mumps"}
    return options | {"pc_factor_mat_ordering_type": "nd"}


class KSPSolver:
    """Refill one matrix and solve for all electrodes at once.

    The sparsity never changes, so PETSc keeps its symbolic factorisation. Options in PETSc's
    database under the prefix ``eitfx_`` take precedence over ``options``. The PETSc objects
    belong to this solver and are destroyed with it.
    """

    def __init__(self, system: System, options: Mapping[str, object]) -> None:
        self._system = system
        n, L = system.size, system.electrodes
        lower = sparse.csr_array(
            (np.arange(1, len(system.rows) + 1), (system.rows, system.columns))
        )
        full = lower.maximum(lower.T).tocsr()
        full.sort_indices()
        self._entry = full.data - 1
        self._pattern = full.indptr.astype(PETSc.IntType), full.indices.astype(PETSc.IntType)

        comm = PETSc.COMM_SELF
        self._A = PETSc.Mat().createAIJ((n, n), csr=self._pattern, comm=comm)
        self._B = PETSc.Mat().createDense((n, L - 1), comm=comm).setUp()
        self._B.getDenseArray()[system.dofs :] = np.eye(L - 1)
        self._B.assemble()
        self._X = self._B.duplicate()
        self.ksp = PETSc.KSP().create(comm)
        weakref.finalize(self, _destroy, self.ksp, self._A, self._B, self._X)
        self.ksp.setOptionsPrefix(PREFIX)
        self.ksp.setOperators(self._A)
        self._options, self._configured = options, False

    def _configure(self) -> None:
        if self._configured:
            return
        # Factorisations and multigrid read their options as late as the first set-up.
        database = PETSc.Options(PREFIX)
        ours = [key for key in self._options if not database.hasName(key)]
        try:
            for key in ours:
                database[key] = self._options[key]
            self.ksp.setFromOptions()
            self.ksp.setUp()
        finally:
            for key in ours:
                del database[key]
        self._configured = True

    def _solve(self, sigma: Floats, zeta: Floats) -> Floats:
        """A view of the potentials for unit currents that leave by the last, grounded electrode."""
        values = self._system.assembly @ np.concatenate([sigma, zeta])
        self._A.setValuesCSR(*self._pattern, values[self._entry])
        self._A.assemble()
        self._A.setOption(PETSc.Mat.Option.SPD, True)  # assembly clears it
        try:
            self._configure()
            if self.ksp.getType() == "preonly":
                self.ksp.matSolve(self._B, self._X)
                self._require_convergence()
            else:
                self._iterate()
        except PETSc.Error as error:
            detail = " ".join(str(error).splitlines()[-1].split()[1:])
            raise SolverError(f"PETSc failed: {detail}; check the PETSc options") from None
        return self._X.getDenseArray(readonly=True)

    def _iterate(self) -> None:
        # After matSolve, PETSc would report on the last column only.
        for m in range(self._system.electrodes - 1):
            b, x = self._B.getDenseColumnVec(m, "r"), self._X.getDenseColumnVec(m, "w")
            try:
                self.ksp.solve(b, x)
            finally:
                self._B.restoreDenseColumnVec(m, "r")
                self._X.restoreDenseColumnVec(m, "w")
            self._require_convergence()

    def _require_convergence(self) -> None:
        if (reason := self.ksp.getConvergedReason()) < 0:
            names = {code: name for name, code in vars(PETSc.KSP.ConvergedReason).items()}
            raise SolverError(
                f"the linear solver did not converge ({names.get(reason, reason)} after "
                f'{self.ksp.getIterationNumber()} iterations); try solver "ksp", a higher '
                "ksp_max_it, or a less extreme conductivity and contact impedance"
            )

    def _from_row(self, first: int, sigma: Floats, zeta: Floats) -> Floats:
        L = self._system.electrodes
        zeta = np.broadcast_to(zeta, (len(sigma), L))
        out = np.zeros((len(sigma), self._system.size + 1 - first, L))
        for k in range(len(sigma)):
            out[k, :-1, :-1] = self._solve(sigma[k], zeta[k])[first:]
        out -= out.mean(axis=2, keepdims=True)
        out -= out[:, -L:].mean(axis=1, keepdims=True)
        return out

    def resistance(self, sigma: Floats, zeta: Floats) -> Floats:
        return self._from_row(self._system.dofs, sigma, zeta)

    def potentials(self, sigma: Floats, zeta: Floats) -> Floats:
        return self._from_row(0, sigma, zeta)


def _destroy(*objects: PETSc.Object) -> None:
    for item in objects:
        item.destroy()
