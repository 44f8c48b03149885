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
_FULL_WIDTH = re.compile(rb"\xef(?:\xbc[\x81-\xbf]|\xbd[\x80-\x9e])")


def wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32 with its byte order, if the text is in either."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, mostly-ASCII text in UTF-16 has a zero in every other byte.
    even, odd = data[0:2000:2], data[1:2000:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > 0.7 * len(high) and low.count(0) < 0.05 * len(low):
            return encoding
    return None


def is_unicode(data: bytes) -> bool:
    """Whether text is in UTF-8, UTF-16 or UTF-32, and not in a code page."""
    try:
        return data.isascii() or bool(wide_encoding(data) or data.decode())
    except UnicodeDecodeError:
        return False


def seems_another_script(text: str) -> bool:
    """Of text read as Windows-1252: accents come singly, and other scripts in runs."""
    return re.search(r"[^\0-\x7f]{2}", text) is not None


def _from_windows(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")


def to_utf8(data: bytes, encoding: str | None = None) -> bytes:
    """As `decode_text`, but in UTF-8; a clean ASCII file is not even copied."""
    encoding = encoding or wide_encoding(data)
    if encoding is not None:
        data = data.decode(encoding, errors="replace").encode()
    while data.startswith(codecs.BOM_UTF8):
        data = data[len(codecs.BOM_UTF8) :]
    if not is_unicode(data):
        # Only the bytes that are not UTF-8: files edited in two programs mix both.
        text = data.decode(errors="surrogateescape")
        data = re.sub("[\udc80-\udcff]+", _from_windows, text).encode()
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


def plain_characters(utf8: bytes) -> bytes:
    """Text with plain forms for non-breaking spaces and full-width characters."""
    if utf8.isascii():
        return utf8
    utf8 = utf8.replace("\xa0".encode(), b" ")
    return _FULL_WIDTH.sub(lambda m: chr(ord(m[0].decode()) - 0xFEE0).encode(), utf8)
