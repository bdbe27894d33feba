"""Array types, their size, and a fingerprint of their contents."""

import hashlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

type Floats = NDArray[np.floating[Any]]
type Ints = NDArray[np.integer[Any]]
type Mask = NDArray[np.bool_]


def rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def fingerprint(*items: object) -> str:
    """A digest of arrays (by content) and plain values (by ``repr``)."""
    digest = hashlib.sha256()
    for item in items:
        if isinstance(item, np.ndarray):
            digest.update(repr(item.shape).encode() + item.tobytes())
        else:
            digest.update(repr(item).encode())
    return digest.hexdigest()[:20]
