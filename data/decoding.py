"""From a file's bytes to its text."""

import codecs

from .errors import TrendError, option

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    """The text, with plain line ends and without marks or padding."""
    cure = f"Name its encoding, as in {option('encoding', 'cp1250')}"
    known = encoding or _evident_encoding(data)
    try:
        text = data.decode(known or "utf-8")
    except LookupError:
        raise TrendError(f"there is no text encoding {encoding!r}. {cure}.") from None
    except UnicodeError:
        if known:
            raise TrendError(f"it is not valid {known} text. {cure}, or export it again.") from None
        # Digits and separators are the same in every Windows code page, so only names can come out wrong.
        text = data.decode("cp1252", errors="replace")
        notes.append(f"The file is not UTF-8 and was read as Windows-1252. Do the names look wrong? {cure}.")
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise TrendError(f"it is neither text nor an xlsx workbook. Save it as CSV or xlsx. Is it text? {cure}.")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
