"""What a depth does to a planar body of conductivity 1, whose electrodes are small.

With the electrodes at half the depth H, the potential is a sum of cosines of the height. The k-th
solves −Δu + λ²u = 0 in the plane, for λ = 2πk/H, and the 0-th is the planar model itself.
"""

import numpy as np
from scipy import sparse
from scipy.interpolate import make_interp_spline
from scipy.sparse.linalg import splu

from eitfx.base.arrays import Floats
from eitfx.geometry.domain import Domain, electrode_facets
from eitfx.geometry.motion import facet_sizes
from eitfx.measurements.protocol import packed

_WAVES = 16  # values of λ that are solved for; the others are interpolated
_FADED = 30  # λ times an electrode's width, beyond which a term adds only to its own potential


def depth_effects(domain: Domain, depths: Floats) -> Floats:
    """What each of the ``depths`` adds to packed(R), in the planar model's units, if the current
    is even over square electrodes."""
    x, cells, L = domain.points, domain.cells, domain.electrodes
    sides = x[np.roll(cells, 1, axis=1)] - x[np.roll(cells, 2, axis=1)]
    local = sides @ sides.transpose(0, 2, 1) / (4 * domain.volumes[:, None, None])
    places = np.repeat(cells, 3, axis=1).ravel(), np.tile(cells, 3).ravel()
    stiffness = sparse.csc_array((local.ravel(), places), shape=(len(x), len(x)))
    mass = np.bincount(cells.ravel(), np.repeat(domain.volumes / 3, 3), len(x))
    mass += mass == 0  # the inner points of curved cells
    B = np.zeros((len(x), L))
    for m, facets in enumerate(electrode_facets(domain)):
        np.add.at(B[:, m], facets, facet_sizes(x[facets])[:, None] / 2)
    width, centred = float(B.sum(axis=0).mean()), np.eye(L) - 1 / L
    B = B / B.sum(axis=0) @ centred

    last = max(_FADED / width, 4 * np.pi / float(depths.min()))
    waves = np.geomspace(2 * np.pi / float(depths.max()), last, _WAVES)
    terms = [
        packed(B.T @ splu(sparse.csc_array(stiffness + sparse.diags_array(k**2 * mass))).solve(B))
        for k in waves
    ]
    term = make_interp_spline(np.log(waves), terms, k=5)
    effects = []
    for depth in depths:
        k = np.arange(1, last * depth / (2 * np.pi))
        shares = 2 * np.sinc(k * min(width / depth, 1)) ** 2
        effects.append(shares @ term(np.log(2 * np.pi * k / depth)))
    return np.array(effects)
