"""Whatever PETSc's options, a voltage is right or refused."""

import numpy as np
import pytest
from conftest import relative_error
from petsc4py import PETSc

import eitfx

CG = {"ksp_type": "cg", "pc_type": "jacobi"}


@pytest.fixture(scope="module")
def exact(small):
    R = eitfx.Model(small, 0.05).resistance(1.0)
    assert R[0, 0] == pytest.approx(0.78381, abs=1e-5)
    return R


@pytest.mark.parametrize(
    ("options", "within"),
    [
        ({"pc_type": "gamg"}, 1e-9),
        ({"pc_type": "icc", "ksp_rtol": 1e-10}, 1e-9),
        ({"pc_type": "none"}, 1e-9),
        ({"pc_type": "lu"}, 1e-12),
        ({"ksp_type": "gmres", "pc_type": "ilu"}, 1e-4),
        (CG, 1e-4),
    ],
    ids=str,
)
def test_options_that_can_work_do(options, within, small, exact):
    R = eitfx.Model(small, 0.05, petsc_options=options).resistance(1.0)
    assert relative_error(R, exact) < within


@pytest.mark.parametrize("solver", ["ksp", "iterative"])
@pytest.mark.parametrize(
    "options",
    [
        {"ksp_type": "preonly", "pc_type": "gamg"},
        {"ksp_type": "preonly", "pc_type": "icc"},
        CG | {"ksp_max_it": 2},
        CG | {"ksp_rtol": 0.01},
        CG | {"ksp_atol": 0.1},
        CG | {"ksp_norm_type": "none", "ksp_max_it": 5},
        CG | {"ksp_convergence_test": "skip", "ksp_max_it": 5},
    ],
    ids=str,
)
def test_options_that_stop_short_are_refused(options, solver, small):
    model = eitfx.Model(small, 0.05, solver=solver, petsc_options=options)
    data = eitfx.simulate(eitfx.Model(small, 0.05), eitfx.Protocol.named(8), 1.0)
    for use in (
        lambda: model.resistance(1.0),
        lambda: model.potential(1.0, data.protocol.currents[0]),
        lambda: eitfx.reconstruct(model, data, prior=eitfx.SinePrior(small)),
    ):
        with pytest.raises(eitfx.SolverError, match=r"did not converge|check the PETSc options"):
            use()


def test_options_in_petscs_database_count_too(small, exact):
    database = PETSc.Options("eitfx_")
    database["pc_type"] = "gamg"
    try:
        assert relative_error(eitfx.Model(small, 0.05, solver="ksp").resistance(1.0), exact) < 1e-9
        database["ksp_type"] = "preonly"
        with pytest.raises(eitfx.SolverError, match="preonly with gamg stopped at a residual"):
            eitfx.Model(small, 0.05, solver="ksp").resistance(1.0)
    finally:
        del database["pc_type"], database["ksp_type"]


@pytest.mark.parametrize("solver", ["batched", "ksp", "iterative"])
def test_a_failed_node_is_counted_and_the_run_goes_on(solver, small):
    """This prior's conductivity is negative for |y| > 5/3, at about a tenth of the nodes."""
    side, noise = np.sign(small.midpoints[:, 0]), eitfx.Noise(relative=0.5)
    prior = eitfx.Prior(small, lambda y: 1 + 0.6 * y[:, :1] * side, 1, background=1.0)
    data = eitfx.simulate(eitfx.Model(small, 0.05), eitfx.Protocol.named(8), 1.0, noise=noise)
    sampling = eitfx.Sampling(proposal="prior", nodes=32, shifts=4)
    model = eitfx.Model(small, 0.05, solver=solver)
    summary = eitfx.reconstruct(model, data, prior=prior, noise=noise, sampling=sampling).summary
    assert summary["failed_nodes"] == 13
    assert any("13 of 128 nodes failed" in doubt for doubt in summary["doubts"])


def test_non_convergence_is_an_error(box):
    model = eitfx.Model(box, 0.1, solver="iterative", petsc_options={"ksp_max_it": 2})
    with pytest.raises(eitfx.SolverError, match="did not converge"):
        model.resistance(1.0)
