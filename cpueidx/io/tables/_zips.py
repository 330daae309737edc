"""Zip archives, as agencies' downloads come."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import PurePosixPath

from .._messages import InputError

MAX_UNPACKED_BYTES = 10**9
_TABLES = (".csv", ".tsv", ".xlsx", ".parquet")
_ABOUT_THE_DATA = re.compile("disclaimer|read_?me|licen[cs]e|citation|metadata", re.IGNORECASE)


def is_zip(content: bytes) -> bool:
    return content.startswith(b"PK\3\4")


class Archive:
    """Refused by the sizes in its directory, before anything is unpacked. No member is read past its stated size."""

    def __init__(self, content: bytes, source: str) -> None:
        self.source = source
        try:
            self._zip = zipfile.ZipFile(io.BytesIO(content))
        except (zipfile.BadZipFile, ValueError, OSError, NotImplementedError):
            raise InputError(f"{source} is not a readable xlsx workbook or zip. Save or download it again.") from None
        if sum(member.file_size for member in self._zip.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{source} unpacks to more than {MAX_UNPACKED_BYTES / 1e9:g} GB. Save the table as CSV, or in parts."
            )

    @property
    def is_workbook(self) -> bool:
        return "[Content_Types].xml" in self._zip.namelist()

    def names(self, suffixes: Iterable[str]) -> list[str]:
        """Without folders, or the hidden copies that macOS adds."""
        paths = {name: PurePosixPath(name) for name in self._zip.namelist() if not name.endswith("/")}
        return [name for name, path in paths.items() if path.suffix.lower() in suffixes and path.name[:1] != "."]

    def tables(self) -> list[str]:
        for suffixes in (_TABLES, (".txt", ".dat", "")):
            if names := [name for name in self.names(suffixes) if not _ABOUT_THE_DATA.search(name)]:
                return names
        raise InputError(f"{self.source} is a zip with no table in it. Save the table as CSV, xlsx or Parquet.")

    def read(self, name: str) -> bytes:
        try:
            with self._zip.open(name) as member:
                return member.read(self._zip.getinfo(name).file_size + 1)
        except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, OSError, ValueError):
            raise InputError(f"{name} in {self.source} is damaged, or needs a password. Unzip it first.") from None
