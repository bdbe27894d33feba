"""One frame's posterior as a matrix product, corrected for nonlinearity.

The readings are whitened by the noise between frames, and turned to the axes of all that lasts: the
image's effect and the model's errors. Along each axis k, a frame then shows z = s + noise, where s
has the variance a² λₖ for a frame of amplitude a. The image is linear in s, whatever a is.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from eitfx.base.arrays import Floats, Ints, Mask, whitener
from eitfx.tracking.gaps import Gaps, alike
from eitfx.tracking.linear import Linear
from eitfx.tracking.sizing import Sizes

_AMPLITUDES = np.geomspace(1e-4, 1e3, 80)
_QUIETEST = 0.3  # of the usual amplitude: so much could be hidden in a frame that shows nothing
_PEAK = 2  # standard deviations of the prior: a frame's strongest change is no more than that
_NEGLIGIBLE = 1e-3  # of what all axes tell
STEPS, _SETTLED = 12, 0.1  # of the correction; the second in standard deviations


@dataclass(frozen=True)
class Corrected:
    """Signals that act on the linear model as the measured ones do on the true one.

    The ``correction`` of each image, and what is ``left`` of it, are in standard deviations.
    """

    signals: Floats
    correction: Floats
    left: Floats


class Tracker:
    """``curves`` are weights ``(curves, cells)``, whose sums follow the cells in every image.
    ``repeats`` is the number of frames in the reference.

    Attributes:
        variances: The λₖ.
        gain: Takes s to the parameters, which are standard normal at amplitude 1.
        basis: Takes those to the image.
        image: Takes rows of s to it.
    """

    def __init__(
        self, linear: Linear, noise: Floats, sizes: Sizes, repeats: int, curves: Floats
    ) -> None:
        self.linear, self.sizes = linear, sizes
        self.cells, self._repeats = len(linear.basis), repeats
        self.basis = np.vstack([linear.basis, curves @ linear.basis]) * sizes.scales
        J = linear.jacobian * sizes.scales
        white = whitener(noise)
        lasting = J @ J.T + sizes.errors
        self.gaps = Gaps(lasting + (1 + 1 / repeats) * noise)
        variances, axes = np.linalg.eigh(white @ lasting @ white.T)
        variances, reader = variances.clip(1e-12), axes.T @ white
        gain = (reader @ J).T / variances

        volumes = linear.body.model.domain.volumes
        self._weights = volumes / volumes.sum()
        gram = self.basis[: self.cells].T * self._weights @ self.basis[: self.cells]
        told = np.einsum("pk,pk->k", gain, gram @ gain) * variances**2 / (0.1 + variances)
        order = told.argsort()
        kept = order[told[order].cumsum() > _NEGLIGIBLE * told.sum()]
        self.variances, self.reader, self.gain = variances[kept], reader[kept], gain[:, kept]

        self._ladder = np.outer(_AMPLITUDES**2, self.variances)

        image = self.basis @ self.gain
        self._unseen = ((self.basis**2).sum(axis=1) - image**2 @ self.variances).clip(0)
        self.image, self._squares = image.T.astype(np.float32), (image.T**2).astype(np.float32)
        self._effect, self._gram = J @ self.gain, self.gain.T @ gram @ self.gain
        self._prior = float(gram.trace()) ** 0.5
        self._free = bool(linear.calibration.unknowns.prior.contrast.tunable)

    def amplitudes(self, z: Floats, noise: Floats | float) -> Floats:
        """The size of what lasts in each row, given this variance of the rest."""
        total = noise + self._ladder
        evidence = -(z**2 @ (1 / total).T + np.log(total).sum(axis=1)) / 2
        return np.exp(softmax(evidence, axis=1) @ np.log(_AMPLITUDES))

    def strengths(self, z: Floats) -> Floats:
        """The amplitudes that frames are taken to have: 1, if the user has sized the prior."""
        if not self._free:
            return np.ones(len(z))
        return self.amplitudes(z, 1 + 1 / self._repeats).clip(_QUIETEST)

    def shrinkage(self, strengths: Floats) -> Floats:
        """From a frame by itself, s has the mean of this times z, and this variance."""
        prior = np.outer(strengths**2, self.variances)
        return prior / (1 + prior)

    def means(self, s: Floats) -> Floats:
        return s.astype(np.float32) @ self.image

    def widths(self, means: Floats, strengths: Floats) -> Floats:
        """The amplitudes for what is not seen. Evidence averages over the body, so a lone object
        would be an outlier of the field, and its intervals too narrow."""
        peaks = abs(means[:, : self.cells]).max(axis=1)
        return np.maximum(strengths, self._free * peaks / (_PEAK * self._prior))

    def blindness(self, gone: Mask) -> Floats:
        """Rows that are a factor of the covariance that s gains without some readings."""
        return (self.reader[:, gone] @ self.gaps.root(gone)).T * self.shrinkage(np.ones(1))

    def stds(self, v: Floats, widths: Floats, gone: Mask, *, reference: bool = True) -> Floats:
        """Of images whose s has the variances ``v``. The noise of the ``reference`` is in every
        frame, and so has passed unsmoothed."""
        passed = (1 - v / np.outer(widths**2, self.variances)).clip(0) * reference
        total = (v + passed**2 / self._repeats).astype(np.float32) @ self._squares
        total += np.outer((widths**2).astype(np.float32), self._unseen.astype(np.float32))
        for mask, at in alike(gone):
            blind = self.means(self.blindness(mask))
            total[at] += np.outer(widths[at] ** 2, (blind**2).sum(axis=0))
        return np.sqrt(total, out=total)

    def draws(self, rows: Ints, count: int) -> Floats:
        """Of what is not seen of some ``rows`` of the image, at amplitude 1."""
        values, axes = np.linalg.eigh(self.gain * self.variances @ self.gain.T)
        normal = np.random.default_rng(0).standard_normal((count, len(values)))
        return normal @ (self.basis[rows] @ (axes * (1 - values).clip(0) ** 0.5)).T

    def corrected(self, signals: Floats, gone: Mask, steps: int = STEPS) -> Corrected:
        """The fixed point of: take off what the true model adds to the linear one at the image.
        Secant steps (Anderson's mixing) carry it through strong contrasts."""
        signals = self.gaps.filled(signals, gone)
        shrink = self.shrinkage(strengths := self.strengths(signals @ self.reader.T))
        unseen = self._weights @ self._unseen[: self.cells]
        spread = np.sqrt(strengths**2 * unseen + shrink @ self._gram.diagonal())
        images = shrink / spread[:, None]

        def inner(one: Floats, other: Floats) -> Floats:
            """Of two images, in standard deviations."""
            return np.einsum("ij,ij->i", one @ self._gram, other)

        going = np.arange(len(signals))
        best, left = signals.copy(), np.full(len(signals), np.inf)
        trial, last, last_move = signals, 0 * signals, 0 * images
        for count in range(steps if len(signals) else 0):
            s = shrink[going] * (trial @ self.reader.T)
            excess = self.linear.exactly(self.means(s)[:, : self.cells]) - s @ self._effect.T
            step = self.gaps.filled(signals[going] - excess, gone[going]) - trial
            move = images[going] * (step @ self.reader.T)
            size = np.nan_to_num(np.sqrt(inner(move, move).clip(0)), nan=np.inf)
            better, done = size < left[going], size < _SETTLED
            best[going[better]] = (trial + step * done[:, None])[better]
            left[going[better]] = size[better]
            if not (on := ~done & np.isfinite(size)).any():
                break
            going, move, plain = going[on], move[on], (trial + step)[on]
            turn = move - last_move[on]
            mix = inner(move, turn) / inner(turn, turn).clip(1e-30) if count else 0.0 * going
            trial, last, last_move = plain - mix[:, None] * (plain - last[on]), plain, move
        moved = images * ((best - signals) @ self.reader.T)
        return Corrected(best, np.sqrt(inner(moved, moved).clip(0)), left)
