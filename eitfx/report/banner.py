"""The red banner on the pictures of a result that cannot be trusted."""

import textwrap

from matplotlib.figure import Figure

from eitfx.results.result import Result
from eitfx.results.series.series import Series


def banner(result: Result | Series) -> str:
    """What has to be said on every picture of a result that cannot be trusted."""
    return "\n".join(textwrap.fill(doubt.split(". ")[0], 75) for doubt in result.summary["doubts"])


def stamp(figure: Figure, text: str) -> None:
    if text:
        figure.suptitle(
            text, color="white", fontsize=10, backgroundcolor="#b2182b", parse_math=False
        )
