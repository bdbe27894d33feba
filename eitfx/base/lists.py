"""The lists by which eitfx grows: priors, proposals, sources of error, checks and formats."""

import pkgutil
from typing import Any


def listed(package: str, *entries: str) -> tuple[Any, ...]:
    """What each ``"module:name"`` stands for in ``package``. One line thus imports and lists."""
    return tuple(pkgutil.resolve_name(f"{package}.{entry}") for entry in entries)
