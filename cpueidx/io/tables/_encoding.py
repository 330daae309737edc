"""From a text file's bytes, whatever their encoding and line ends, to UTF-8 with line feeds."""

import codecs

from .._messages import InputError, remark

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file",
    b"\x1f\x8b": "compressed, or one of R's own files",
    b"%PDF": "a PDF",
    b"SQLite": "a database",
}


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    byte = error.object[error.start : error.start + 1]
    return byte.decode("cp1252", "ignore") or byte.decode("latin-1"), error.start + 1


codecs.register_error("cpueidx.windows", _as_windows_1252)


def as_utf8(content: bytes, source: str, encoding: str | None) -> bytes:
    for start, kind in _OTHER_FORMATS.items():
        if content.startswith(start):
            raise InputError(f"{source} is {kind}. Save the table as CSV, xlsx or Parquet.")
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None) or _unmarked_utf16(content)
    content = content.removeprefix(codecs.BOM_UTF8)
    if marked:
        content = _decoded(content, source, marked).encode()
    elif not content.isascii():
        content = _from_code_page(content, source, encoding)
    if b"\0" in content:
        if content.count(b"\0") > len(content) / 3:
            raise InputError(f"{source} is not a text file. Save the table as CSV, xlsx or Parquet.")
        content = content.replace(b"\0", b"")
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content.rstrip(b"\x1a")


def _unmarked_utf16(content: bytes) -> str | None:
    start = content[:2000]
    zeros = [start[0::2].count(0), start[1::2].count(0)]
    return ("utf-16-be", "utf-16-le")[zeros[1] > zeros[0]] if abs(zeros[1] - zeros[0]) > len(start) / 4 else None


def _from_code_page(content: bytes, source: str, encoding: str | None) -> bytes:
    """Digits and separators are the same in every code page, so a wrong one can only garble names."""
    try:
        content.decode()
    except UnicodeDecodeError:
        if encoding:
            return _decoded(content, source, encoding).encode()
        remark(f"{source} is not UTF-8, so it is read as Windows-1252. If names look wrong, give --encoding.")
        return content.decode(errors="cpueidx.windows").encode()
    return content


def _decoded(content: bytes, source: str, encoding: str) -> str:
    try:
        text = content.decode(encoding)
        text.encode()
    except LookupError:
        raise InputError(f"--encoding {encoding} is not known. Use a name such as cp1251 or shift_jis.") from None
    except UnicodeError as error:
        line = content[: getattr(error, "start", 0)].count(b"\n") + 1
        raise InputError(f"{source}, line {line}: this is not {encoding} text. Save the file as UTF-8.") from None
    return text
