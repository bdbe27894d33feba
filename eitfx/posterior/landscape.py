"""The evidence of scenes, while objects may still be missing from them.

What is missing counts as noise in log σ, white and smooth, and each scene has the amount of it that
suits it best. A poor scene therefore sees a smooth landscape, which sharpens as its fit improves.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve

from eitfx.base.arrays import Floats, Mask
from eitfx.base.fronts import behind
from eitfx.forward.jacobian import sensitivities
from eitfx.measurements.protocol import packed
from eitfx.posterior.posterior import Posterior
from eitfx.priors.scene import Scene

_SPACING = {2: 0.1, 3: 0.2}  # of the sites, in radii
_AMOUNTS = np.append(0, np.geomspace(1e-4, 1, 61))  # the R.M.S. of that noise's mean over the body
_SPECK = 0.05  # the least area or volume, in those of a typical object
_CLEARANCE = 1.5  # the least distance of a centre from the wall, in radii of such a speck
_OPAQUE = 2.0  # a log-contrast behind which little can be seen
_STEPS, _SETTLED = 30, 0.1
_HOPE = 6  # a search goes on while this many steps like its last would reach the bar


@dataclass(frozen=True, eq=False)
class Fitted:
    """A scene's parameters ``y``, and with the ``amount`` of noise that suits it: minus twice its
    log-posterior, and its residual and Jacobian by the parameters ``free``."""

    y: Floats
    cost: float
    amount: int
    residual: Floats
    jacobian: Floats
    free: np.ndarray

    @property
    def missing(self) -> float:
        """The R.M.S. of the noise in log σ that stands for what the scene lacks."""
        return float(_AMOUNTS[self.amount])

    @cached_property
    def hessian(self) -> Floats:
        gram = self.jacobian.T @ self.jacobian
        return gram + (1 + 1e-13 * gram.trace()) * np.eye(len(gram))

    @cached_property
    def evidence(self) -> float:
        """By Laplace's approximation, up to a constant."""
        return float(-self.cost - np.linalg.slogdet(self.hessian)[1]) / 2

    def stepped(self, damping: float) -> Floats:
        y, damped = self.y.copy(), self.hessian + damping * np.eye(len(self.free))
        slope = self.residual @ self.jacobian + y[self.free]
        step = cho_solve(cho_factor(damped, check_finite=False), slope, check_finite=False)
        y[self.free] -= step / abs(step).max(initial=1)
        return y


class Landscape:
    """The scene's field stays as it is, and is in the noise: ``smooth`` is its effect on the
    residual, for each unit of white noise.

    Attributes:
        sites, volumes: Of the small patches into which the body is divided, in the scene's units.
    """

    def __init__(self, posterior: Posterior, scene: Scene, smooth: Floats) -> None:
        self.scene, self._posterior, self._engine = scene, posterior, behind(posterior.model)
        domain, self._free = scene.domain, posterior.unknowns.prior.free
        cells, d = np.flatnonzero(self._free), domain.dimension
        x = scene.points(domain.midpoints[cells]).x.T
        _, site = np.unique(np.floor(x / _SPACING[d] + 0.382), axis=0, return_inverse=True)
        self._patches = sparse.csr_array(
            (np.ones(len(cells)), (cells, site.ravel())), (len(self._free), site.max() + 1)
        )
        self.volumes = domain.volumes / scene.unit**d @ self._patches
        self.sites = (self._patches[cells].T @ (x * domain.volumes[cells, None])) / scene.unit**d
        self.sites /= self.volumes[:, None]

        likelihood, self._pairs = posterior.likelihood, posterior.likelihood.matrix.shape[1]
        noise = self._by_sites(np.zeros(posterior.unknowns.dimension))
        noise = likelihood.matrix @ (noise / np.sqrt(self.volumes / self.volumes.sum()))
        variances, axes = np.linalg.eigh(noise @ noise.T + smooth @ smooth.T)
        self._likelihood = replace(
            likelihood, matrix=axes.T @ likelihood.matrix, target=likelihood.target @ axes
        )
        self._precisions = 1 / (1 + np.outer(_AMOUNTS**2, variances.clip(0)))
        self._penalties = -np.log(self._precisions).sum(axis=1)

    def _by_sites(self, y: Floats) -> Floats:
        """The derivatives of packed(R) by the logarithm of each patch's conductivity."""
        unknowns = self._posterior.unknowns
        (sigma,), (z,) = unknowns.conductivity(y[None]), unknowns.impedances(y[None])
        fields, cells = self._engine.fields(sigma, z), np.flatnonzero(self._free)
        blocks = sensitivities(self._engine.system, fields, sigma, cells)
        total = np.zeros((len(self.volumes), self._pairs))
        for block, values in blocks:
            patches = self._patches[block]
            used = np.unique(patches.indices)
            total[used] += patches[:, used].T @ values.T
        return total.T

    def lacks(self, at: Fitted, noise: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """For each site alone: by how many standard deviations the data want its conductivity to
        rise, and the rise of its logarithm times its volume. The data get this ``noise``."""
        S = np.sqrt(self._precisions[at.amount])[:, None] * (
            self._likelihood.matrix @ self._by_sites(at.y)
        )
        shared = at.jacobian.T @ S
        precision = (S**2).sum(axis=0) - (shared * np.linalg.solve(at.hessian, shared)).sum(axis=0)
        precision = precision + (self.volumes / 0.2) ** 2
        pull = -(at.residual + noise) @ S
        return pull / np.sqrt(precision), pull / precision * self.volumes

    def redundant(self, y: Floats) -> Mask:
        """Specks and objects centred on the wall, which can stand in for any error of the model;
        but a large one may float, or lie on the floor. And those centred in a larger one that is
        opaque or of their kind, which only redraw it."""
        placed = self.scene.placed(y[None])
        centers, signs = placed.shapes.centers, np.sign(placed.log_contrasts)
        hides = (signs[:, None] == signs) | (abs(placed.log_contrasts) > _OPAQUE)[:, None]
        i, j = np.nonzero(hides & (placed.shapes.sizes[:, None] > placed.shapes.sizes))
        nested = j[placed.shapes.distance(i, centers[j].T).value < 0]
        things = self.scene.sharp_things
        least = things.radius * _SPECK ** (1 / things.dimension)
        clearance = np.tile(_CLEARANCE * least * (things.half > things.radius), (len(signs), 1))
        clearance[things.reach(self.scene.cast(y).y) > things.radius, 2:] = 0
        steps = clearance[:, None] * np.eye(things.dimension)
        around = centers[:, None] + np.hstack([steps, -steps])
        clear = self.scene.locate(np.vstack([centers[:0], *around]))[1].reshape(around.shape[:2])
        speck = placed.shapes.sizes < least
        return np.isin(np.arange(len(signs)), nested) | speck | ~clear.all(axis=1)

    def _fitted(self, y: Floats, bars: Floats) -> list[Fitted | None]:
        """None for the rows that fail, or cost more than their ``bars``."""
        scene, posterior, system = self.scene, self._posterior, self._engine.system
        with np.errstate(all="ignore"):
            ratio, placed, cover = scene.covered(y[:, : scene.terms])
            ratio[:, ~self._free] = 1
            sigma = posterior.unknowns.conductivity(y, ratio)
            zeta = 1 / posterior.unknowns.impedances(y)
            fields = self._engine.solver.potentials(sigma, zeta)
            residuals = self._likelihood.residual(packed(fields[:, system.dofs :]))
            costs = residuals**2 @ self._precisions.T + self._penalties
            tangents = list(scene.tangents(placed, cover))
        found: list[Fitted | None] = []
        for k, amount in enumerate(costs.argmin(axis=1)):
            cost = costs[k, amount] + y[k] @ y[k] - 2 * scene.log_odds(y[k])
            if not cost < bars[k]:
                found.append(None)
                continue
            columns: list[Floats] = []
            for cells, rows in (tangents[n] for n in np.flatnonzero(placed.row == k)):
                blocks = sensitivities(system, fields[k], sigma[k] * self._free, cells)
                by_cells = (v @ rows[np.searchsorted(cells, block)] for block, v in blocks)
                columns.append(sum(by_cells, start=np.zeros((self._pairs, rows.shape[1]))))
            columns.append(posterior.by_nuisances(sigma[k], zeta[k % len(zeta)], fields[k]))
            root = np.sqrt(self._precisions[amount])
            jacobian = root[:, None] * (self._likelihood.matrix @ np.hstack(columns))
            free = np.append(scene.own(y[k]), np.arange(scene.terms, y.shape[1]))
            found.append(Fitted(y[k], cost, amount, root * residuals[k], jacobian, free))
        return found

    def descend(self, starts: Floats, bar: float = -np.inf) -> list[Fitted]:
        """Levenberg–Marquardt from all ``starts`` side by side. Those that fail are left out.
        Those with a `redundant` object, or no hope of an evidence of ``bar``, stop early."""
        found = [f for f in self._fitted(starts, np.full(len(starts), np.inf)) if f is not None]
        damping = dict.fromkeys(range(len(found)), 3.0)
        for count in range(_STEPS):
            if not (going := list(damping)):
                break
            trials = np.array([found[k].stepped(damping[k]) for k in going])
            costs = np.array([found[k].cost for k in going])
            for k, better in zip(going, self._fitted(trials, costs), strict=True):
                if better is None:
                    damping[k] = 6 * damping[k] + 1
                    done = damping[k] > 1e5
                else:
                    gain, found[k] = found[k].cost - better.cost, better
                    hopeless = better.evidence + _HOPE * gain / 2 < bar
                    done = damping[k] < 30 and (gain < _SETTLED or hopeless)
                    done |= count > 3 and bool(self.redundant(better.y).any())
                    damping[k] /= 3
                if done:
                    del damping[k]
        return found
