"""The verdict is the list of checks: a result is trusted if none of them has a doubt."""

from eitfx.results.checks import CHECKS
from eitfx.results.checks.check import Doubt, Facts


def judge(facts: Facts) -> list[Doubt]:
    """Every reason not to trust the result, and only the first on each topic."""
    doubts: dict[object, Doubt] = {}
    for check in CHECKS:
        if (doubt := check(facts)) is not None:
            doubts.setdefault(doubt.topic or check, doubt)
    return list(doubts.values())
