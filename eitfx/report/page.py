"""One self-contained HTML page for a result. Every text in it goes through `escape`."""

import base64
from collections.abc import Iterable, Iterator, Mapping
from html import escape
from pathlib import Path
from string import Template
from typing import Any

from eitfx.results.result import Result
from eitfx.results.wording import COLUMNS, contest, object_rows

_CAPTIONS = {
    "objects": "The objects' outlines in black, and their credible bands in orange.",
    "mean": "The posterior mean.",
    "margin": "The mean plus or minus this margin holds at least 95% of the posterior.",
    "truth": "The phantom that the data were simulated from, on the scale of the mean.",
    "labels": "Where an inclusion is more probable than not.",
    "p_resistive": "The probability of a conductivity over {:.3g} times below the background.",
    "p_conductive": "The probability of a conductivity over {:.3g} times the background.",
}


def _text(value: object) -> str:
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_text, value)) + "]"
    return f"{value:.5g}" if isinstance(value, float) else str(value)


def _table(rows: Iterable[Iterable[object]], header: Iterable[str] = ()) -> str:
    head = "".join(f"<th>{escape(name)}</th>" for name in header)
    body = ("".join(f"<td>{escape(_text(cell))}</td>" for cell in row) for row in rows)
    return "<table>" + "\n".join(f"<tr>{row}</tr>" for row in (head, *body) if row) + "</table>"


def _flat(tree: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, object]]:
    for key, value in tree.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}.")
        elif value is not None and _text(value) != "[]":
            yield prefix + key, value


def _paragraphs(texts: Iterable[str]) -> str:
    return "\n".join(f"<p>{escape(text)}</p>" for text in texts)


def _figure(path: Path, caption: str) -> str:
    if not path.exists():
        return ""
    source = "data:image/png;base64," + base64.b64encode(path.read_bytes()).decode()
    text = escape(caption)
    return f'<figure><img src="{source}" alt="{text}"><figcaption>{text}</figcaption></figure>'


def _estimates(summary: Mapping[str, Any]) -> str:
    columns, unknowns = ("mean", "std", "lower", "upper"), summary["unknowns"]
    rows = [[name, *(q[c] for c in columns)] for name, q in summary["quantities"].items()]
    if "background" in unknowns:
        rows.append(["background", *(unknowns["background"][c] for c in columns)])
    if "contact_impedance" in unknowns:
        values = zip(*(unknowns["contact_impedance"][c] for c in columns), strict=True)
        rows += [[f"contact impedance {k}", *row] for k, row in enumerate(values, 1)]
    level = f"{100 * summary['settings']['output']['level']:g}%"
    return _table(rows, ("", "mean", "std", f"{level} from", "to")) if rows else ""


def _objects(summary: Mapping[str, Any]) -> str:
    texts = [f"The data are best explained by {text}." for text in [contest(summary)] if text]
    if not (rows := object_rows(summary)):
        return _paragraphs(texts)
    texts.append(f"Intervals hold {summary['settings']['output']['level']:.0%} of the posterior.")
    return f'<h2>Objects</h2><div class="objects">{_table(rows, COLUMNS)}</div>' + _paragraphs(
        [" ".join(texts)]
    )


def _budget(summary: Mapping[str, Any]) -> str:
    """Results of release 1.0 have none."""
    entries = [entry for entry in summary.get("error_budget", []) if entry["share"] >= 0.01]
    rows = [(entry["source"], f"{entry['share']:.0%}", entry["advice"]) for entry in entries]
    return (
        "<h2>Error budget</h2>" + _table(rows, ("source", "share", "to lower it")) if rows else ""
    )


def write_report(result: Result, folder: Path, path: Path) -> None:
    """Write the page to ``path``, with the pictures that are in ``folder``."""
    s = result.summary
    grounds = (
        f"{s['fit']['verdict']} The sample has {s['ess']:,.0f} effective draws. The error bars "
        "hold for the prior and the model under Settings."
    )
    pictures = (
        _figure(folder / f"{name}.png", caption.format(s["settings"]["output"]["threshold"]))
        for name, caption in _CAPTIONS.items()
    )
    numbers = ("method", "samples", "ess", "failed_nodes", "rms_error", "log_evidence", "seconds")
    page = Template(Path(__file__).with_name("page.html").read_text(encoding="utf-8")).substitute(
        mood="trusted" if s["trusted"] else "doubted",
        verdict=escape(s["verdict"]),
        reasons=_paragraphs(s["doubts"] or [grounds]),
        notes=_paragraphs([text for text in s["warnings"] if text not in s["doubts"]] + s["notes"]),
        column="26rem" if result.domain.dimension == 2 else "50rem",
        pictures="\n".join(pictures),
        objects=_objects(s),
        estimates=_estimates(s),
        budget=_budget(s),
        fit=_figure(folder / "fit.png", s["fit"]["verdict"])
        + _figure(folder / "body.png", "The outline and the electrodes that fit the data best.")
        + _table(row for row in _flat(s["calibration"]) if row[0] != "reference"),
        convergence=_figure(
            folder / "history.png", "The sampling error, from the shifts' spread and bias."
        )
        + _table((name, s[name]) for name in numbers),
        settings=_table(_flat(s["settings"] | {"versions": s["versions"]})),
    )
    path.write_text(page, encoding="utf-8")
