"""The progress bar."""

import sys
from typing import Any

from tqdm import tqdm


def bar(total: int, unit: str, *, shown: bool, **options: Any) -> tqdm:
    steady = {"unit_scale": True, "mininterval": 0.5, "smoothing": 0}
    return tqdm(total=total, unit=unit, file=sys.stderr, disable=not shown, **steady, **options)
