"""The pieces of a self-contained HTML page. Every text in them goes through `escape`."""

import base64
from collections.abc import Iterable, Iterator, Mapping
from html import escape
from pathlib import Path
from string import Template
from typing import Any


def embedded(png: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(png).decode()


def _text(value: object) -> str:
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_text, value)) + "]"
    return f"{value:.5g}" if isinstance(value, float) else str(value)


def table(rows: Iterable[Iterable[object]], header: Iterable[str] = ()) -> str:
    head = "".join(f"<th>{escape(name)}</th>" for name in header)
    body = ("".join(f"<td>{escape(_text(cell))}</td>" for cell in row) for row in rows)
    return "<table>" + "\n".join(f"<tr>{row}</tr>" for row in (head, *body) if row) + "</table>"


def flat(tree: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, object]]:
    for key, value in tree.items():
        if isinstance(value, Mapping):
            yield from flat(value, f"{prefix}{key}.")
        elif value is not None and _text(value) != "[]":
            yield prefix + key, value


def paragraphs(texts: Iterable[str]) -> str:
    return "\n".join(f"<p>{escape(text)}</p>" for text in texts)


def figure(path: Path, caption: str) -> str:
    if not path.exists():
        return ""
    source = embedded(path.read_bytes())
    text = escape(caption)
    return f'<figure><img src="{source}" alt="{text}"><figcaption>{text}</figcaption></figure>'


def _budget(summary: Mapping[str, Any]) -> str:
    """Results of release 1.0 have none."""
    entries = [entry for entry in summary.get("error_budget", []) if entry["share"] >= 0.01]
    rows = [(entry["source"], f"{entry['share']:.0%}", entry["advice"]) for entry in entries]
    return "<h2>Error budget</h2>" + table(rows, ("source", "share", "to lower it")) if rows else ""


def write_page(
    path: Path, body: str, summary: Mapping[str, Any], grounds: str, **parts: str
) -> None:
    """The verdict with its doubts or ``grounds``, the template ``body``, and the settings."""
    s, here = summary, Path(__file__).parent
    frame, inner = ((here / name).read_text(encoding="utf-8") for name in ("frame.html", body))
    page = Template(frame.replace("$body\n", inner)).substitute(
        parts,
        mood="trusted" if s["trusted"] else "doubted",
        verdict=escape(s["verdict"]),
        reasons=paragraphs(s["doubts"] or [grounds]),
        notes=paragraphs([text for text in s["warnings"] if text not in s["doubts"]] + s["notes"]),
        budget=_budget(s),
        settings=table(flat(s["settings"] | {"versions": s["versions"]})),
    )
    path.write_text(page, encoding="utf-8")
