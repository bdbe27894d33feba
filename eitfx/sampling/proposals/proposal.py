"""Proposals: maps from unit-cube nodes to parameters y and log(prior density / their own)."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import log_ndtr, ndtri, ndtri_exp

from eitfx.base.arrays import Floats
from eitfx.base.errors import InputError
from eitfx.posterior.mode import Mode


class Proposal(ABC):
    """A node for which a proposal fails gets the log-weight NaN, and is counted.

    Attributes:
        name: As in a study.
        nodes: How many nodes a shift has by default.
        block: The number of nodes that it takes at a time, if that is not free.
        tent: Whether its nodes are tent-transformed by default.
        weighted: Whether the estimator weights its draws; if not, they count equally.
        draws_per_chain: Set if its draws come from Markov chains, and so are not independent.
    """

    name: str
    nodes: int
    block: int | None = None
    tent: bool = False
    weighted: bool = True
    draws_per_chain: int | None = None

    @property
    def identity(self) -> str:
        """What a checkpoint has to agree on."""
        return self.name

    @abstractmethod
    def __call__(self, nodes: Floats) -> tuple[Floats, Floats]: ...


class FromPrior(Proposal):
    """The paper's method: the nodes are the parameters."""

    name, nodes = "prior", 8192

    def __init__(self, uniform: bool) -> None:
        self._uniform = uniform

    def __call__(self, nodes: Floats) -> tuple[Floats, Floats]:
        return nodes - 0.5 if self._uniform else ndtri(nodes), np.zeros(len(nodes))


class Custom(Proposal):
    """A user's function. What it draws outside a uniform prior's box has no weight."""

    name, nodes = "custom", 1024

    def __init__(self, function: Callable[[Floats], tuple[Floats, Floats]], uniform: bool) -> None:
        self._function, self._uniform = function, uniform

    def __call__(self, nodes: Floats) -> tuple[Floats, Floats]:
        if not isinstance(pair := self._function(nodes), tuple):
            raise InputError("the proposal has to return a pair: parameters and log-weights")
        y, log_weights = (np.array(a, dtype=float) for a in pair)
        if y.shape != nodes.shape or log_weights.shape != (len(nodes),):
            raise InputError(
                f"the proposal gave shapes {y.shape} and {log_weights.shape}; return parameters "
                f"{nodes.shape} and log-weights ({len(nodes)},)"
            )
        return y, np.where(self._uniform & (abs(y).max(axis=1) > 0.5), -np.inf, log_weights)


class TruncatedGaussian(Proposal):
    """For uniform priors: draw each parameter in turn, the best informed first, from its
    conditional under the linearised likelihood, truncated to (−½, ½).

    The parameters still to come are integrated against N(0, 1/12) in place of their box.
    """

    name, nodes, tent = "truncated-gaussian", 1024, True
    _WIDENING = 1.2  # of the likelihood's variance, so that the tails are not too light

    def __init__(self, mode: Mode) -> None:
        self._order = np.argsort(-np.linalg.norm(mode.jacobian, axis=0), kind="stable")
        J = mode.jacobian[:, self._order]
        precision = J.T @ J / self._WIDENING + 12 * np.eye(J.shape[1])
        linear = J.T @ (mode.jacobian @ mode.point - mode.residual) / self._WIDENING
        # With precision = U Uᵀ and U upper triangular, column k of U is the law of y_k given the
        # earlier parameters, with the later ones integrated out.
        U = np.linalg.cholesky(precision[::-1, ::-1])[::-1, ::-1]
        pivots = U.diagonal()
        own = np.maximum(pivots**2 - 12, 1e-3)  # y_k has its box instead of the stand-in
        self._std = own**-0.5
        self._offset = solve_triangular(U, linear) * pivots / own
        self._slope = -(np.triu(U, 1) * pivots / own).T

    def __call__(self, nodes: Floats) -> tuple[Floats, Floats]:
        y, log_weights = np.empty(nodes.T.shape), np.zeros(len(nodes))
        for k, (t, std) in enumerate(zip(nodes.T, self._std, strict=True)):
            mean = self._offset[k] + self._slope[k, :k] @ y[:k]
            # Mirror the interval into the lower tail, where the CDF keeps its precision.
            sign = np.copysign(1.0, mean)
            high, low = log_ndtr((0.5 - abs(mean)) / std), log_ndtr((-0.5 - abs(mean)) / std)
            share = -np.expm1(low - high)
            x = ndtri_exp(high + np.log1p(-share * (0.5 - sign * (t - 0.5))))
            y[k] = np.clip(mean + sign * std * x, -0.5, 0.5)
            log_weights += high + np.log(share * std * np.sqrt(2 * np.pi)) + x**2 / 2
        return y[np.argsort(self._order)].T, log_weights
