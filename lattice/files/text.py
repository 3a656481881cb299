"""Text as people's editors and spreadsheets save it."""

import codecs
from pathlib import Path

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


class ReadingWarning(UserWarning):
    """Numbers were read as asked, but look as if something else was meant."""


def quoted(texts: list[str], most: int = 8) -> str:
    """Some of a user's texts, for a message."""
    shown = ", ".join(repr(text if len(text) <= 80 else f"{text[:77]}...") for text in texts[:most])
    return f"{shown} and {len(texts) - most} more" if len(texts) > most else shown


def read_text(path: Path, max_bytes: int, *, words_matter: bool = True) -> str:
    """A file's text with newline line ends and no byte-order mark.

    Legacy code pages cannot be told apart. One is accepted, as Latin-1, only when the caller
    says that nothing outside ASCII matters to it.
    """
    data = bytearray()
    with path.open("rb") as file:
        while len(data) <= max_bytes and (chunk := file.read(2**20)):  # a pipe has no size
            data += chunk
    if len(data) > max_bytes:
        raise ValueError(f"this kind of text file must be at most {max_bytes:,} bytes long")
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if words_matter or encoding != "utf-8":
            line = data.count(b"\n", 0, error.start) + 1
            raise UnicodeError(
                f"line {line} is not valid {encoding.upper()} (byte {data[error.start]:#04x}); "
                "save the file as UTF-8"
            ) from None
        text = data.decode("latin-1")
    text = text.lstrip("\ufeff").rstrip("\x1a\0")  # old Windows tools pad the end with these
    if "\0" in text:
        raise ValueError("the file is binary, in a format that is not supported")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytearray) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero halves of its ASCII characters.
    even, odd = data[:512:2], data[1:512:2]
    if odd.count(0) > len(odd) // 2 and even.count(0) <= len(even) // 8:
        return "utf-16-le"
    if even.count(0) > len(even) // 2 and odd.count(0) <= len(odd) // 8:
        return "utf-16-be"
    return "utf-8"
