"""Zip archives, which hold both spreadsheets and NumPy's arrays."""

import zipfile

from eitfx.base import limits
from eitfx.base.errors import InputError
from eitfx.formats.format import File


def members(file: File) -> list[str]:
    """The names in an archive of bearable size. Any other file has none."""
    if not file.head.startswith(b"PK\3\4"):
        return []
    try:
        with zipfile.ZipFile(file.path) as archive:
            listing = archive.infolist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError, OSError):
        raise InputError("the archive is damaged or cut off; save it again") from None
    if sum(member.file_size for member in listing) > 4 * limits.DATA_BYTES:
        raise InputError(f"it unpacks to over {4 * limits.DATA_BYTES:,} bytes; save one frame")
    return [member.filename for member in listing]
