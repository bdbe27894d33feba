"""The measures of a tidal image (Frerichs et al., Thorax 72 (2017) 83), for many draws at once."""

import numpy as np
from scipy.ndimage import maximum_filter

from eitfx.base.arrays import Floats, Mask

MEASURES = ("right_share", "dorsal_share", "centre_of_ventilation", "global_inhomogeneity")
_LUNG = 0.2  # of the image's maximum
_WIDE = 0.45  # of the chest: about the width of a lung


def lung_region(tidal: Floats) -> Mask:
    return tidal > _LUNG * tidal.max(axis=1, keepdims=True)


def measures(tidal: Floats, areas: Floats, depths: Floats, right: Mask) -> Floats:
    """A row of `MEASURES` for each row of ``tidal``, which is the fall of log σ in some pixels.

    ``areas`` are 0 outside the `lung_region`. ``depths`` go from 0 at the front to 1 at the back.
    ``right`` is the subject's.
    """
    air, order = areas * tidal, tidal.argsort(axis=1)
    below = np.take_along_axis(areas, order, axis=1).cumsum(axis=1)
    middle = (below < below[:, -1:] / 2).sum(axis=1, keepdims=True)
    median = np.take_along_axis(tidal, np.take_along_axis(order, middle, axis=1), axis=1)
    sums = air * right, air * (depths > 0.5), 100 * air * depths, areas * abs(tidal - median)
    return np.transpose([s.sum(axis=1) for s in sums]) / air.sum(axis=1, keepdims=True).clip(1e-300)


def reshaped(tidal: Floats, inside: Mask, powers: Floats) -> Floats:
    """Each row with its lungs flatter, for a power below 1, or more peaked.

    Electrodes cannot tell a lung that fills evenly up to a sharp edge from a smooth hill, and a
    smooth prior draws the hill. ``inside`` is where the pixels are in their square.
    """
    images = np.zeros((len(tidal), *inside.shape), dtype=tidal.dtype)
    images[:, inside] = tidal
    tops = maximum_filter(images, round(_WIDE * len(inside)) | 1, axes=(1, 2))[:, inside]
    return tops * (tidal.clip(0) / tops.clip(1e-30)) ** powers[:, None]
