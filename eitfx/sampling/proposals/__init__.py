"""Private. The proposals that a user can name. `eitfx.sampling.choice` picks among them."""

from eitfx.base.lists import listed
from eitfx.sampling.proposals.proposal import Proposal

PROPOSALS: tuple[type[Proposal], ...] = listed(
    __name__,
    "prior:FromPrior",
    "truncated_gaussian:TruncatedGaussian",
    "rto:RandomizeThenOptimize",
    "tempered:Tempered",
    "laplace:Laplace",
    "hamiltonian:Hamiltonian",
)
