"""Bytes to text, however an editor, a spreadsheet or an instrument saved them."""

import codecs
import re

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, mostly-ASCII text in UTF-16 has a zero in every other byte.
    even, odd = data[0:2000:2], data[1:2000:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > 0.7 * len(high) and low.count(0) < 0.05 * len(low):
            return encoding
    return None


def _decode_narrow(line: bytes) -> str:
    for encoding in ("utf-8", "cp1252"):
        try:
            return line.decode(encoding)
        except UnicodeDecodeError:
            continue
    return line.decode("latin-1")


def to_utf8(data: bytes, encoding: str | None = None) -> bytes:
    """As `decode_text`, but in UTF-8; a clean ASCII file is not even copied."""
    encoding = encoding or _wide_encoding(data)
    if encoding is not None:
        data = data.decode(encoding, errors="replace").encode()
    while data.startswith(codecs.BOM_UTF8):
        data = data[len(codecs.BOM_UTF8) :]
    if not data.isascii():
        data = _decode_narrow(data).encode()
    if b"\r" in data:
        # Doubled returns come from writing "\r\n" to a Windows file in text mode.
        if b"\r\r\n" in data[:65536]:
            data = re.sub(rb"\r\r\n", b"\n", data)
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    # DOS padded files to whole blocks with its end-of-file character.
    return data.rstrip(b"\x1a\x00")


def decode_text(data: bytes, encoding: str | None = None) -> str:
    """Text with "\\n" line ends and no byte-order mark.

    UTF-8, UTF-16 and UTF-32 are recognised. Anything else is read as Windows-1252,
    unless `encoding` names its code page.
    """
    return to_utf8(data, encoding).decode()
