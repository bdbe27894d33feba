"""From the text of a study, and overrides, to checked settings."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError

from eitfx.base import limits
from eitfx.base.errors import InputError, suggestion
from eitfx.base.files import decode, require_file
from eitfx.study.schema import Section, Settings

_PATH = re.compile(
    r'^(\s*(?:\w+\.)?(?:file|facets|reference|covariance|vector)\s*=\s*)"([^"\n]*)"', re.M
)


_HINTS = {
    ("mesh", "diameter"): "give the radius",
    ("noise", "std"): "give its square as variance, or a share of each reading as relative",
}


def parse_value(text: str) -> object:
    """A TOML value; a bare word is a string."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text.strip()


def _parse(text: str) -> dict[str, Any]:
    # TOML would read the backslashes of "data\new.csv" as escapes.
    text = _PATH.sub(
        lambda m: m[1] + '"' + re.sub(r"\\(?!u00[0-9a-fA-F]{2})\\?", "/", m[2]) + '"', text
    )
    try:
        return tomllib.loads(text.replace("\xa0", " "))
    except RecursionError:
        raise InputError("its values are nested too deeply; is it a study?") from None
    except ValueError as error:
        number = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1] if number else text.rstrip().split("\n")[-1]
        code = line.partition("#")[0]
        if re.search("[“”„‘’«»]", code):
            cure = 'replace the curly (smart) quotes with straight ones, "like this"'
        elif re.search(r"=\s*-?\d+,\d", code):
            cure = "write a decimal point, not a comma"
        elif re.search("[−–]", code):
            cure = "write the minus sign as a plain hyphen"
        else:
            cure = "write each key once, as key = value, with text in quotes"
        raise InputError(f"{error}: '{code.strip()[:60]}'; {cure}") from None


def read_settings(path: Path, overrides: Mapping[str, object]) -> Settings:
    if path.suffix.lower() in (".csv", ".mat", ".xlsx", ".npz", ".msh", ".geo"):
        raise InputError("this is not a study; give a TOML file, and measurements with --data")
    require_file(path, limits.STUDY_BYTES)
    text = decode(path.read_bytes())
    content = _parse(text)
    for dotted, value in overrides.items():
        *sections, key = dotted.split(".")
        table = content
        for name in sections:
            table = table.setdefault(name, {})
            if not isinstance(table, dict):
                raise InputError(f"cannot set {dotted}: {name} is not a section; use section.key")
        table[key] = str(value) if isinstance(value, Path) else value
    try:
        return Settings.model_validate(content)
    except ValidationError as error:
        faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        raise InputError(_explain(faults[0], text, overrides)) from None


def _sections(annotation: Any) -> Iterator[type[Section]]:
    if isinstance(annotation, type) and issubclass(annotation, Section):
        yield annotation
    for argument in get_args(annotation):
        yield from _sections(argument)


def _explain(fault: Mapping[str, Any], text: str, overrides: Mapping[str, object]) -> str:
    section: type[Section] = Settings
    names = []
    for part in fault["loc"]:
        names.append(str(part + 1 if isinstance(part, int) else part))
        if part in section.model_fields:
            inner = next(_sections(section.model_fields[part].annotation), None)
            if inner is None:
                break
            section = inner
    key, place = names[-1], ".".join(names)
    start = max(text.find(f"[{names[0]}"), 0)
    found = re.compile(rf"^[ \t]*\[*{re.escape(key)}\b", re.M).search(text, start)
    if found and place not in overrides:
        place = f"line {text.count(chr(10), 0, found.start()) + 1}: {place}"

    if fault["type"] == "missing":
        return f"{'.'.join(names)} is missing; add it"
    if fault["type"] != "extra_forbidden":
        wish = "should be a [section]" if fault["type"] == "model_type" else fault["msg"]
        wish = (
            re.sub(r"^(Input|List) ", "", wish).replace("a valid ", "a ").replace("a int", "an int")
        )
        return f"{place} is {str(fault['input'])[:40]!r}, but {wish}"
    homes = [
        name
        for name, field in Settings.model_fields.items()
        if any(key in inner.model_fields for inner in _sections(field.annotation))
    ]
    hint = suggestion(key, section.model_fields)
    if homes and not hint.startswith("did"):
        hint = f"it belongs in [{'] or ['.join(homes)}]"
    return f"{place} is not a known key; {_HINTS.get((names[0], key), hint)}"
