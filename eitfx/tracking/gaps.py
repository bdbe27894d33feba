"""Filling in the readings that a frame lacks."""

from functools import lru_cache

import numpy as np

from eitfx.base.arrays import Floats, Mask, whitener


class Gaps:
    """For Gaussian readings of this ``covariance``.

    A missing reading gets its mean given the others. Whatever is linear in the readings then has
    the mean that it has without that one, so one operator serves frames with any gaps.
    """

    def __init__(self, covariance: Floats) -> None:
        self._white, self._cached = whitener(covariance), lru_cache(32)(self._root)
        self.precision = self._white.T @ self._white

    def _root(self, key: bytes) -> Floats:
        return np.linalg.inv(np.linalg.qr(self._white[:, np.frombuffer(key, dtype=bool)], mode="r"))

    def root(self, gone: Mask) -> Floats:
        """A factor of the covariance of the readings that are ``gone``, given the others."""
        return self._cached(gone.tobytes())

    def filled(self, rows: Floats, gone: Mask) -> Floats:
        """Both are ``(frames, readings)``."""
        rows = np.where(gone, 0, rows)
        for mask, at in alike(gone):
            root = self.root(mask)
            rows[np.ix_(at, mask)] = -rows[at] @ self.precision[mask].T @ root @ root.T
        return rows


def alike(gone: Mask) -> list[tuple[Mask, list[int]]]:
    """Each distinct row that has a gap, and where it stands."""
    found: dict[bytes, list[int]] = {}
    for k in np.flatnonzero(gone.any(axis=1)).tolist():
        found.setdefault(gone[k].tobytes(), []).append(k)
    return [(gone[at[0]], at) for at in found.values()]
