"""The complete electrode model in weak form."""

from collections.abc import Callable

import ufl
from ufl import grad, inner
from ufl.core.expr import Expr

type BilinearForm = Callable[[Expr, Expr, Expr, Expr, Expr, Expr, ufl.Measure], ufl.Form]


def complete_electrode_model(
    sigma: Expr, zeta: Expr, u: Expr, U: Expr, v: Expr, V: Expr, ds: ufl.Measure
) -> ufl.Form:
    """B((u, U), (v, V)) = ∫ σ ∇u·∇v dx + Σₘ ζₘ ∫_{Eₘ} (u − Uₘ)(v − Vₘ) ds.

    ``u`` is the potential in the body, ``U`` the potentials of the electrodes, ``sigma`` the
    conductivity and ``zeta`` = 1/z the contact admittances. ``ds(m + 1)`` is electrode ``m``.
    """
    conduction = sigma * inner(grad(u), grad(v)) * ufl.dx
    contacts = (zeta[m] * (u - U[m]) * (v - V[m]) * ds(m + 1) for m in range(len(U)))
    return sum(contacts, start=conduction)
