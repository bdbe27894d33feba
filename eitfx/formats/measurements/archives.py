"""Zip archives, which hold both spreadsheets and NumPy's arrays."""

import zipfile

from eitfx.formats.format import File, damaged


def members(file: File) -> dict[str, int]:
    """The names in an archive, with their unpacked sizes. Any other file has none."""
    if not file.head.startswith(b"PK\3\4"):
        return {}
    with damaged(), zipfile.ZipFile(file.path) as archive:
        return {member.filename: member.file_size for member in archive.infolist()}
