"""Write down what the installed eitfx offers and computes: ``python -m release.record FOLDER``."""

import json
import logging
import sys
from pathlib import Path

from release import runs, surface


def _rounded(value):
    return json.loads(json.dumps(value), parse_float=lambda text: float(f"{float(text):.10g}"))


if __name__ == "__main__":
    logging.getLogger("eitfx").setLevel(logging.ERROR)
    folder = Path(sys.argv[1])
    lines = [json.dumps({"run": name} | _rounded(runs.outcome(name))) + "\n" for name in runs.RUNS]
    (folder / "arithmetic.txt").write_text(runs.arithmetic() + "\n")
    (folder / "numbers.jsonl").write_text("".join(lines))
    parts = {name: part() for name, part in surface.PARTS.items()}
    (folder / "surface.json").write_text(json.dumps(parts, indent=1) + "\n")
