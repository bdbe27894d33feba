"""The files of a gmsh script, and stand-ins for them when gmsh is to run an edited text.

gmsh reads only UTF-8 without a byte-order mark, and finds each file beside the script that names
it. So edited scripts go into a mirror of their folders, where all else is a link to the original.
"""

import glob
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from eitfx.base.errors import InputError
from eitfx.base.files import decode

_NAMED_SCRIPT = re.compile(r"""Include[\s(]*["']([^"'\n]+)|["']([^"'\n]+\.(?i:geo))["']""")


def scripts_of(path: Path, text: str) -> dict[Path, str]:
    """The text of the script at ``path``, then of each that it names, however deeply."""
    waiting = [path := _place(path)]
    scripts = {path: text}
    while waiting:
        script = waiting.pop()
        for other in _named(script.parent, scripts[script]):
            if other not in scripts:
                with suppress(OSError, InputError):  # gmsh will complain, if it needs the file
                    scripts[other] = decode(other.read_bytes())
                    waiting.append(other)
    return scripts


def stand_in(scripts: Mapping[Path, str], root: Path) -> Path:
    """A file that gmsh runs as if ``scripts`` had these texts. Any mirror is built in ``root``."""
    main = next(iter(scripts))
    if all(path.read_bytes() == text.encode() for path, text in scripts.items()):
        return main

    def mirrored(path: Path) -> Path:
        return root / path.relative_to(path.anchor)

    def redirected(match: re.Match[str]) -> str:
        name = match[1] or match[2]
        if Path(name).is_absolute() and _place(Path(name)) in scripts:
            return match[0].replace(name, str(mirrored(_place(Path(name)))))
        return match[0]

    # The texts come first, so that nothing is ever written through a link.
    for path, text in scripts.items():
        mirrored(path).parent.mkdir(parents=True, exist_ok=True)
        mirrored(path).write_text(_NAMED_SCRIPT.sub(redirected, text), encoding="utf-8")
    folders = {folder for path in scripts for folder in path.parents}
    for folder in folders:
        for entry in folder.glob("*"):
            with suppress(OSError, RuntimeError):  # it is there already, or cannot be reached
                real = entry.resolve()
                mirrored(entry).symlink_to(mirrored(real) if real in folders else entry)
    return mirrored(main)


def _place(path: Path) -> Path:
    """One name for a file. If it is a link, it stays one: gmsh looks beside the link."""
    return path.parent.resolve() / path.name


def _named(folder: Path, text: str) -> Iterator[Path]:
    for included, quoted in _NAMED_SCRIPT.findall(text):
        # A name may be a format, as in Sprintf("ring%g.geo", k).
        pattern = re.sub(r"%[\d.]*[a-z]", "*", glob.escape(included or quoted))
        start = Path("/") if pattern.startswith("/") else folder
        with suppress(OSError, ValueError):  # no possible name
            yield from (_place(path) for path in start.glob(pattern.lstrip("/")) if path.is_file())
