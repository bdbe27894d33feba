"""Derivatives of the resistance matrix, by reciprocity: ∂R_ij/∂cₖ = −u_iᵀ Aₖ u_j.

Here u_i are the potentials that gave R, so there is nothing more to solve. Rows are in the order
of `packed`.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from eitfx.base.arrays import Floats, Ints
from eitfx.forward.system import System
from eitfx.measurements.protocol import packed

type Tangent = tuple[Floats, Floats]
"""``(scale, basis)`` stands for the derivative diag(scale) · basis, ``(cells, parameters)``."""

_BLOCK = 2**18  # entries of ∂R/∂σ that exist at one time


def sensitivities(
    system: System, potentials: Floats, scale: Floats, cells: Ints
) -> Iterator[tuple[Ints, Floats]]:
    """∂R/∂σ · diag(scale) for ``cells``, a block at a time: its cells, and ``(pairs, block)``."""
    L = system.electrodes
    pairs = L * (L - 1) // 2
    step = max(_BLOCK // pairs, 64)
    for start in range(0, len(cells), step):
        block = cells[start : start + step]
        u = potentials[system.space.dofmap.list[block]]
        # Aₖ annihilates constants, so one degree of freedom of each cell can be its ground.
        u = u[:, 1:] - u[:, :1]
        flux = (system.cell_matrices[block, 1:, 1:] * -scale[block, None, None]) @ u
        u, flux = u.T.copy(), flux.T.copy()
        out, row = np.empty((pairs, len(block))), 0
        for i in range(L - 1):
            np.einsum("ac,jac->jc", flux[i], u[i + 1 :], out=out[row : (row := row + L - 1 - i)])
        yield block, out


def conductivity_jacobian(
    system: System, potentials: Floats, tangents: Sequence[Tangent]
) -> Floats:
    """∂R/∂y for each tangent ∂σ/∂y in turn, with no array of readings × cells."""
    L = system.electrodes
    columns = []
    for scale, basis in tangents:
        total = np.zeros((L * (L - 1) // 2, basis.shape[1]))
        for block, values in sensitivities(system, potentials, scale, np.flatnonzero(scale)):
            whole = block[-1] - block[0] < len(block)
            total += values @ (basis[block[0] : block[-1] + 1] if whole else basis[block])
        columns.append(total)
    return np.hstack(columns)


def contact_jacobian(system: System, potentials: Floats) -> Floats:
    """∂R/∂ζ, ``(pairs, L)``."""
    blocks = []
    for unknowns, matrix in system.contact_matrices:
        u = potentials[unknowns] - potentials[unknowns[-1]]
        blocks.append(-u.T @ (matrix @ u))
    return packed(np.array(blocks)).T
