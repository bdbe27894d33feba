"""Files of devices that are known, but cannot be read. As tables they would get false advice."""

from eitfx.base.errors import InputError
from eitfx.formats.format import File, Format
from eitfx.formats.measurements.context import Context
from eitfx.measurements.content import Content


def _reason(file: File) -> str:
    start = file.opening.lstrip()
    if file.head.startswith(b"\xff\xfe") and start.startswith("<"):
        return "this is XML, as Carefusion writes it; save its voltages from EIDORS"
    if start.startswith("Setup type:"):
        return "these are a Sciospec device's settings; give a frame beside them, or the folder"
    if start.startswith("Number of frames ="):
        return "these are a Goe-MF II's settings; give the .get file beside them"
    return ""


def _read(file: File, context: Context) -> Content:
    raise InputError(_reason(file))


UNREADABLE = Format("device's file", lambda file: bool(_reason(file)), _read)
