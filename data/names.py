"""Column headings: their units, what they say about a column, and finding a column by name or number."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral

from loopwright.blocks.errors import counted, suggest

from .errors import TrendError, UnknownColumnError

_TIME_UNIT = r"[mµμun]?s|m?secs?|sek|(?:milli)?seconds?|sekunden?|mins?|minute[sn]?|h|hrs?|hours?|stunden|d|days?"
_TIME_WORD = (
    r"time|timestamp|datetime|date|elapsed|zeit|uhrzeit|zeitstempel|datum|tid|tijd|temps|heure|tiempo|hora|fecha"
    r"|tempo|czas|čas|aika|время|дата|时间|時間|時刻"
)
_AMOUNT = (
    r"[ns]?[cdm]?m[23²³]?|s?ft[3³]?|[mµμhk]?l|lit(?:er|re)s?|(?:us)?gal(?:lons?)?|bbl|scf|[mµμk]?g|t|tons?|tonnes?|k?lbs?"
    r"|[mk]?mol|[kmg]?j|[km]?wh|k?cal|btu|k|°[cf]?|deg ?[cf]?|%|m?bar|k?pa|rad|revs?|[ur1]"
)
_DENSITY = r"(?:[mµμk]?g|[mk]?mol|k?j|lb) ?/ ?(?:[cd]?m[3³]|m?l|kg|mol|ft[3³]|gal)"  # T/°C and L/m are no such units
_RATE = rf"(?:{_AMOUNT}) ?/ ?(?:{_TIME_UNIT})|{_DENSITY}"
_UNIT = re.compile(
    rf"[(\[].*[)\]]|-|{_RATE}|.*[%°].{{0,3}}|\w{{1,4}}/\w{{1,4}}|{_TIME_UNIT}|deg ?[cf]?|pct|percent|[kcf]"
    r"|[mk]?[vawgl]|[mck]?m|m[3³]|m?bar[ag]?|[hkm]?pa|psi[ag]?|rpm|hz|pp[mb]|ph|gpm"
    r"|[dmyhs]{1,4}(?:[-:./ ][dmyhs0]{1,4})+|units?",
    re.IGNORECASE,
)
_INDEX = re.compile(
    r"|#|n|i|no\.?|nr\.?|id|idx|row|line|record|sample|scan|count(er)?|level_0|(index|unnamed: \d+)(\.\d+|_[xy])*", re.I
)
_MILLISECONDS = re.compile(r"millitm|milli(s|secs?|seconds?)?|ms(ecs?)?", re.I)
_NO_UNIT = re.compile(r"[-–—?]+|n/?a|none", re.I)
_CODE_PAGES = ("cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp850", "cp932", "cp936", "cp949", "cp950")


@dataclass(frozen=True)
class Heading:
    name: str = ""
    unit: str = ""
    written: str = ""  # the header's cell, which may hold both
    others: tuple[str, ...] = ()  # the column's cells in further header rows, such as a tag or a description

    @property
    def is_time(self) -> bool:
        """Whether it says "time" and no more."""
        if self.unit and not (self.time_unit or re.search(r"[dmyhs]{2}|utc|local|unix|epoch", self.unit, re.I)):
            return False
        if self.may_be_rate:
            return False
        words = " ".join(re.findall(r"[^\W_]+", self.name))
        plain = rf"(?:(?:elapsed|run|sim|rel|relative|unix|epoch) ?)?(?:(?:{_TIME_WORD}|stamp) ?)+(?:{_TIME_UNIT})?"
        if re.fullmatch(rf"{plain}|t ?(?:s|sec|ms|min|h)|secs?|seconds|minutes|hours", words, re.IGNORECASE):
            return words.lower() != "th"
        return words == "t" or (words == "T" and bool(self.time_unit))

    @property
    def hints_at_time(self) -> bool:
        if self.time_unit:
            return not self.may_be_rate
        return not self.unit and bool(re.search(rf"(?:{_TIME_WORD})(?![a-z])", self.name, re.IGNORECASE))

    @property
    def may_be_rate(self) -> bool:
        """Strokes/min and t/h are written just as Dauer/min and a time t in hours are."""
        is_quotient = self.time_unit and re.search(rf"/ ?{re.escape(self.time_unit)}$", self.written)
        is_time = re.search(rf"{_TIME_WORD}|^t ?/ ?(?![hd]$)", self.written, re.IGNORECASE)
        return bool(is_quotient and not is_time)

    @property
    def time_unit(self) -> str:
        """The unit if it is one of time, from a name such as time_s or Minutes too, but not from flow_kg_s."""
        if not self.unit and _ends_in_rate(self.name):
            return ""
        unit = self.unit or re.split(r"[ _.]", self.name)[-1]
        return unit if re.fullmatch(_TIME_UNIT, unit, re.IGNORECASE) and (self.unit or unit not in "SHD") else ""

    @property
    def is_index(self) -> bool:
        return bool(_INDEX.fullmatch(self.name))

    @property
    def is_milliseconds(self) -> bool:
        return bool(_MILLISECONDS.fullmatch(self.name))


def _ends_in_rate(name: str) -> bool:
    is_rate = re.search(rf"[ _.](?:per|pro|(?!1|t[ _.](?:m?s|min))(?:{_AMOUNT}))[ _.][^ _.]+$", name, re.IGNORECASE)
    return bool(is_rate and not re.search(_TIME_WORD, name, re.IGNORECASE))


def is_unit(cell: str) -> bool:
    return bool(_UNIT.fullmatch(cell))


def tidy(cell: str) -> str:
    """One line of printable text."""
    return " ".join("".join(char if char.isprintable() else " " for char in cell).split())


def heading(cell: str, unit_cell: str = "", others: Sequence[str] = ()) -> Heading:
    written = tidy(cell)
    name, unit = written, ""
    if match := re.fullmatch(r"(.+?) ?[(\[{（]([^\[\]{}]*)[)\]}）]", written[:200]):
        name, unit = match[1], match[2].strip()
    elif match := _split_at_rate(written[:200]):
        name, unit = match[1] or written, match[2]
    elif (match := re.fullmatch(r"(.+?)(?: ?/ ?|, | in | (?=[%°]))(\S+)", written[:200])) and is_unit(match[2]):
        name, unit = match[1], match[2]
    found = Heading(name, unit, written, tuple(tidy(other) for other in others if other))
    stated = re.sub(r"^[(\[](.*)[)\]]$", r"\1", tidy(unit_cell))
    if not unit_cell or (_NO_UNIT.fullmatch(stated) and (unit or found.is_time or found.hints_at_time)):
        return found
    return replace(found, name=name if is_unit(unit) else written, unit=stated)


def _split_at_rate(written: str) -> re.Match[str] | None:
    """The name and the unit of "Flow m3/h". But "Time t/s" is a time in seconds."""
    match = re.fullmatch(rf"(?:(.+?)(?: ?/ ?|, | in |[ _]))??({_RATE})", written, re.IGNORECASE)
    if match and match[2][0] in "tT" and re.match(r". ?/", match[2]):
        is_time = not match[1] or re.search(rf"(?:{_TIME_WORD})(?![a-z])|/ ?m?s$", written, re.IGNORECASE)
        return None if is_time else match
    return match


def unique_names(headings: Sequence[Heading]) -> list[str]:
    """A name for every column: the bare name where that is enough, else with its unit, else with its number."""
    bare, full = Counter(each.name for each in headings), Counter(each.written for each in headings)
    names: dict[str, None] = {}
    for number, each in enumerate(headings, 1):
        if not each.name:
            name = f"column {number}"
        elif bare[each.name] == 1:
            name = each.name
        else:
            name = each.written if full[each.written] == 1 and each.unit else f"{each.name} #{number}"
        while name in names:
            name += f" #{number}"
        names[name] = None
    return list(names)


def _loose(name: str) -> str:
    return re.sub(r"[\s()\[\]{}]", "", unicodedata.normalize("NFKC", name)).casefold()


def find_column(column: str | int, headings: Sequence[Heading], names: Sequence[str]) -> int:
    """The place, from 0, of a column given by name or by number from 1."""
    if isinstance(column, str):
        if column in names:
            return names.index(column)
        wanted = _loose(column)
        # A file in another code page was read as Windows-1252; the name is then garbled in the same way.
        garbled = {column.encode(page, "replace").decode("cp1252", "replace") for page in _CODE_PAGES}
        for found in (
            [i for i, each in enumerate(headings) if column == each.written],
            [i for i, each in enumerate(headings) if wanted in map(_loose, (each.name, each.written))],
            [i for i, each in enumerate(headings) if wanted in map(_loose, (each.name + each.unit, names[i]))],
            [i for i, each in enumerate(headings) if wanted in map(_loose, each.others) and not column.isdecimal()],
            [i for i, each in enumerate(headings) if {each.name, each.written} & set(map(tidy, garbled))],
        ):
            if wanted and len(found) == 1:
                return found[0]
            if wanted and found:
                numbers = " and ".join(str(i + 1) for i in found)
                raise TrendError(f"{column!r} names columns {numbers}. Give the column's number.")
        if not column.strip().isdecimal():
            raise UnknownColumnError(f"there is no column {column!r}; {suggest(column, names)}")
    elif isinstance(column, bool) or not isinstance(column, Integral):
        raise TrendError(f"a column is given by its name or by its number from 1, not by {column!r}.")
    if not 1 <= int(column) <= len(names):
        raise UnknownColumnError(f"there is no column {column}: the file has {counted(len(names), 'column')}, from 1.")
    return int(column) - 1
