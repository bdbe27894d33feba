"""What a file format is: a test of whether a file is its own, and a reader."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from eitfx.base.arrays import Floats
from eitfx.base.errors import InputError
from eitfx.base.files import require_file


class File:
    """A readable file of 1 to ``limit`` bytes.

    Attributes:
        path: Where it is.
        head: Its first few thousand bytes, to recognise it by.
    """

    def __init__(self, path: Path, limit: int) -> None:
        require_file(path, limit)
        self.path = path
        with path.open("rb") as stream:
            self.head = stream.read(4096)

    @cached_property
    def content(self) -> bytes:
        return self.path.read_bytes()


@dataclass(frozen=True)
class Format[Given, Content]:
    """One kind of file.

    Attributes:
        name: What messages call it.
        recognises: Whether a file is of this kind, if possible by its content.
        read: Takes the file, and what the user has said that the file may not. A fault is an
            `InputError` with the place in the file and the cure; the caller adds the file's name.
        matrices: The matrices in the file, if a covariance may be given in this format.
    """

    name: str
    recognises: Callable[[File], bool]
    read: Callable[[File, Given], Content]
    matrices: Callable[[File], Iterable[Floats]] | None = None


def format_of[G, C](file: File, formats: Iterable[Format[G, C]]) -> Format[G, C]:
    """The first of ``formats`` that recognises ``file``."""
    names = []
    for candidate in formats:
        if candidate.recognises(file):
            return candidate
        names.append(candidate.name)
    raise InputError(f"this is not a {', nor a '.join(names)}; check that it is the right file")
