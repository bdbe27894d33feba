"""Private. The checks behind the verdict. No other code words a doubt."""

from eitfx.base.lists import listed
from eitfx.results.checks.check import Check

# Of the doubts on one topic only the first is told, so the more telling checks come first.
CHECKS: tuple[Check, ...] = listed(
    __name__,
    "sample:approximation",
    "chains:unmixed",
    "sample:collapse",
    "sample:few_nodes",
    "search:alone",
    "sample:failed_nodes",
    "sample:tolerance",
    "geometry:crossed",
    "geometry:deep",
    "fit:units",
    "reference:contradicts",
    "reference:missed",
    "reference:swapped",
    "geometry:deformed",
    "fit:swallowed",
    "geometry:unsettled",
    "fit:many_faults",
    "fit:large_residuals",
    "fit:misfit",
    "search:crowded",
)
