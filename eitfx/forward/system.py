"""The system matrix as a linear function of the coefficients c = (σ per cell, 1/z per electrode).

The form is assembled on the *discontinuous* twin of the finite element space, where the matrices
of different cells do not overlap and can be read off. After that nothing is assembled again.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.fem.petsc import assemble_matrix
from scipy import sparse

from eitfx.base.arrays import Floats, Ints
from eitfx.base.errors import InputError
from eitfx.forward.forms import BilinearForm
from eitfx.forward.jit import compile_blocks
from eitfx.geometry.domain import Domain, electrode_of_cells


@dataclass(frozen=True)
class Pencil:
    """A(c) = A₀ + Σₖ cₖ Aₖ, on some ``dofs`` and then the potentials of the ``electrodes``.

    Attributes:
        rows, columns: The lower triangle of A, by rows, with the last electrode grounded.
        assembly: The sparse map from c to those entries.
        constant: A₀ there, if there is one.
    """

    dofs: int
    electrodes: int
    rows: Ints
    columns: Ints
    assembly: sparse.csr_array
    constant: Floats | None = field(default=None, kw_only=True)

    @property
    def size(self) -> int:
        """The order of the grounded matrix."""
        return self.dofs + self.electrodes - 1

    @cached_property
    def adjoint(self) -> sparse.csr_array:
        """Takes a symmetric matrix M, at ``rows`` and ``columns``, to −tr(Aₖ M) for each k."""
        return sparse.csr_array(self.assembly.T * -(1.0 + (self.rows != self.columns)))


@dataclass(frozen=True)
class System(Pencil):
    """That of a whole mesh, on the unknowns (u, U).

    Attributes:
        space: The space of u.
        cell_matrices: Aₖ for each cell, on its own degrees of freedom.
        contact_matrices: For each electrode, the unknowns that it couples and Aₖ on them.
    """

    space: fem.FunctionSpace
    cell_matrices: Floats
    contact_matrices: list[tuple[Ints, sparse.csr_array]]


def build_system(domain: Domain, degree: int, form: BilinearForm) -> System:
    """Take the matrices Aₖ from ``form`` with Lagrange elements of ``degree``."""
    space = fem.functionspace(domain.mesh, ("Lagrange", degree))
    dofmap, dofs = space.dofmap.list, space.dofmap.index_map.size_local
    (cells, local), L = dofmap.shape, domain.electrodes
    conduction, contact = _broken_matrices(domain, degree, form)

    # For each unknown of the broken space: the unknown it is a copy of, and its electrode.
    glued = np.concatenate([dofmap.ravel(), dofs + np.arange(L)]).astype(np.int64)
    electrode = electrode_of_cells(domain)
    owner = np.concatenate([np.repeat(electrode, local), np.arange(L)])[contact.row]
    if (owner < 0).any() or max(conduction.row.max(), conduction.col.max()) >= dofmap.size:
        raise InputError("in the form, σ may multiply only terms in u and v, ζ only terms on ds")

    cell_matrices = np.zeros((cells, local, local))
    cell_matrices.reshape(-1, local)[conduction.row, conduction.col % local] = conduction.data
    contact_matrices = []
    for m in range(L):
        mine = owner == m
        unknowns, at = np.unique(glued[np.array(contact.coords)[:, mine]], return_inverse=True)
        contact_matrices.append((unknowns, sparse.csr_array((contact.data[mine], tuple(at)))))

    i = glued[np.concatenate([conduction.row, contact.row])]
    j = glued[np.concatenate([conduction.col, contact.col])]
    size = dofs + L - 1
    kept = (j <= i) & (i < size)
    keys, entry = np.unique((i * size + j)[kept], return_inverse=True)
    coefficient = np.concatenate([conduction.row // local, cells + owner])[kept]
    values = np.concatenate([conduction.data, contact.data])[kept]
    assembly = sparse.csr_array((values, (entry, coefficient)), shape=(len(keys), cells + L))
    return System(
        dofs, L, keys // size, keys % size, assembly, space, cell_matrices, contact_matrices
    )


def scaled(system: System, factor: Floats) -> System:
    """The system in which each cell's conductivity counts ``factor`` times."""
    columns = sparse.diags_array(np.append(factor, np.ones(system.electrodes)))
    return replace(
        system,
        cell_matrices=system.cell_matrices * factor[:, None, None],
        assembly=sparse.csr_array(system.assembly @ columns),
    )


def _broken_matrices(
    domain: Domain, degree: int, form: BilinearForm
) -> tuple[sparse.coo_array, sparse.coo_array]:
    """The form's matrix on the discontinuous space at (σ, ζ) = (1, 0) and at (0, 1)."""
    mesh, L = domain.mesh, domain.electrodes
    broken = fem.functionspace(mesh, ("DG", degree))
    reals = fem.functionspace(mesh, basix.ufl.real_element(mesh.basix_cell(), value_shape=(L,)))
    W = ufl.MixedFunctionSpace(broken, reals)
    (u, U), (v, V) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    sigma, zeta = domain.function(1.0), fem.Constant(mesh, np.ones(L))
    ds = ufl.Measure("ds", domain=mesh, subdomain_data=domain.facet_tags)
    a = compile_blocks(ufl.extract_blocks(form(sigma, zeta, u, U, v, V, ds)))
    by_cell = np.concatenate([broken.dofmap.list.ravel(), broken.dofmap.list.size + np.arange(L)])

    def assemble(conductivity: float, admittance: float) -> sparse.csr_array:
        sigma.x.array[:], zeta.value[:] = conductivity, admittance
        A = assemble_matrix(a)
        try:
            A.assemble()
            matrix = sparse.csr_array(A.getValuesCSR()[::-1], shape=A.size)
        finally:
            A.destroy()
        matrix.eliminate_zeros()
        return matrix[by_cell][:, by_cell]

    conduction, contact = assemble(1, 0), assemble(0, 1)
    whole = 2 * conduction + 3 * contact
    misses = whole - assemble(2, 3), whole - whole.T, whole.sum(axis=1)
    if max(abs(miss).max() for miss in misses) > 1e-9 * abs(whole).max():
        raise InputError(
            "the form must be symmetric, linear in σ and ζ, and zero on constant potentials"
        )
    return conduction.tocoo(), contact.tocoo()
