"""From a file's bytes to its text."""

import codecs
import contextlib
import itertools
import re

from .cells import HALVES_OF_DAY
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
        page = _east_asian_encoding(data) or "Windows-1252"
        text = data.decode(page, errors="replace")
        notes.append(f"The file is not UTF-8 and was read as {page}. Do the names look wrong? {cure}.")
    text = text.rstrip("\0\x1a").replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" not in text:
        return text
    head = text[:100_000]
    is_riddled = len(re.findall("\0+", head)) > 2 * head.count("\n") + 1
    if is_riddled or "\n" not in head or len(re.findall("[\x01-\x08\x0e-\x1f]", head)) > len(head) / 100:
        raise TrendError(f"it is neither text nor an xlsx workbook. Save it as CSV or xlsx. Is it text? {cure}.")
    return _without_nuls(text, notes)


def _without_nuls(text: str, notes: list[str]) -> str:
    """One NUL at a line's end closes a C string. Any other may stand for lost characters, and so spoils its cell."""
    text = re.sub("(?<!\0)\0\n|(?<=\n)\0(?!\0)", lambda found: found[0][1:], text)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        notes.append(f"Cells with NUL characters in them were taken as bad (first on line {line}).")
    return re.sub("\0+", "\ufffd", text)


def _east_asian_encoding(data: bytes) -> str | None:
    """The code page in which the file has a word for AM or PM beside a time."""
    for page, half in itertools.product(("cp936", "cp950", "cp932", "cp949"), HALVES_OF_DAY):
        with contextlib.suppress(UnicodeError):
            word = re.escape(half.encode(page))
            if re.search(rb"%b ?\d\d?:\d\d|:\d\d ?%b" % (word, word), data[:100_000]):
                return page
    return None


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
