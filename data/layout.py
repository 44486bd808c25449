"""Where in a grid the table is: titles, header, units, data rows and footer."""

from dataclasses import dataclass

import numpy as np

from loopwright.blocks.errors import counted

from .cells import CellKind, kind_of, main_kind
from .errors import TrendError, second_table, shown
from .grid import Grid
from .names import Heading, heading, is_unit

_MAX_LINES_ABOVE = 2000
_SAMPLE = 300


@dataclass(frozen=True)
class Table:
    body: Grid
    headings: list[Heading]


def _kinds(cells: np.ndarray) -> np.ndarray:
    return np.array([kind_of(cell) for cell in cells.flat], dtype=np.int8).reshape(cells.shape)


class _Pattern:
    """What the data rows look like, judged from rows spread over the whole grid."""

    def __init__(self, grid: Grid) -> None:
        sample = np.unique(np.linspace(0, len(grid.cells) - 1, _SAMPLE).astype(int))
        kinds = _kinds(grid.cells[sample])
        counts = (kinds >= CellKind.NUMBER).sum(axis=1)
        full = (counts > 0) & (2 * counts > np.percentile(counts, 90, method="higher"))
        kinds = kinds[full]
        self.kinds = np.array([main_kind(column) for column in kinds.T])
        if full.any():
            self.kinds[int(np.percentile(grid.widths[sample[full]], 50, method="higher")) :] = CellKind.EMPTY
        self.values = np.flatnonzero(self.kinds >= CellKind.NUMBER)
        if not len(self.values):
            raise TrendError("it has no rows of numbers. Check that the export covers a period with data.")
        # The column that tells a data row from any other: the first that is mostly filled, a time if there is one.
        filled = (kinds == self.kinds).mean(axis=0)
        self.anchor = max(self.values, key=lambda i: (filled[i] > 0.5, self.kinds[i] > CellKind.NUMBER, -i))

    def is_data(self, row: np.ndarray) -> bool:
        is_labelled = kind_of(row[self.values[0]]) == CellKind.TEXT and row[self.values[-1]] == ""  # "Start:", a date
        return bool(kind_of(row[self.anchor]) == self.kinds[self.anchor]) and not is_labelled

    def is_words(self, row: np.ndarray) -> bool:
        """Whether it has words, and nothing else, where the data rows have values."""
        kinds = _kinds(row[self.values])
        return bool(kinds.max() == CellKind.TEXT and 2 * np.count_nonzero(kinds == CellKind.TEXT) > len(kinds))


def holds_table(grid: Grid) -> bool:
    """Whether a sheet has several rows of several values, as a sheet of notes has not."""
    rows = grid.cells[:: max(1, len(grid.cells) // _SAMPLE)]
    return int(np.count_nonzero((_kinds(rows) >= CellKind.NUMBER).sum(axis=1) > 1)) > 1


def find_table(grid: Grid, notes: list[str]) -> Table:
    if not grid.cells.size:
        raise TrendError("it is empty, or has no rows of data. Check that the export covers a period with data.")
    pattern = _Pattern(grid)
    start, end = _first_data_row(grid, pattern), len(grid.cells)
    while end > start + 1 and not pattern.is_data(grid.cells[end - 1]) and _is_remark(grid.cells[end - 1], pattern):
        end -= 1
    above, body = grid.rows(slice(start)), grid.rows(slice(start, end))
    headings, used = _read_header(above, body, pattern)
    for rows, where in (
        ([row for row in range(start) if row not in used], "above"),
        (range(end, len(grid.cells)), "below"),
    ):
        if rows:
            first = shown(" ".join(filter(None, grid.cells[rows[0]])))
            notes.append(f"Skipped {counted(len(rows), 'line')} {where} the data, starting with {first}.")
    body = _without_repeated_headers(body, above, pattern, notes)
    _check_widths(body, headings)
    if (short := (body.widths <= pattern.values[-1]) & (body.widths > pattern.anchor + 1)).any():
        which = f"{counted(short.sum(), 'row')} (first on line {body.lines[short.argmax()]})"
        notes.append(f"Cells are missing from {which}; they were taken to be the last ones.")
    return Table(body, headings)


def _is_remark(row: np.ndarray, pattern: _Pattern) -> bool:
    first = next(cell for cell in row if cell)
    return kind_of(first) == CellKind.TEXT or first.startswith("#") or kind_of(row[pattern.anchor]) == CellKind.TEXT


def _first_data_row(grid: Grid, pattern: _Pattern) -> int:
    """The first data row below the last row of words that comes before the data are under way."""
    start, run = None, 0
    seen: set[tuple[str, ...]] = set()
    for number, row in enumerate(grid.cells[:_MAX_LINES_ABOVE]):
        if pattern.is_data(row):
            alone = np.count_nonzero(row != "") == 1 < len(pattern.values)  # a date or a number as a title
            if start is None and not (alone and (not seen or grid.widths[number] == 1)):
                start = number
            run += int(
                np.count_nonzero(_kinds(row[pattern.values]) == CellKind.TEXT) == 0
            )  # not a numbered list of tags
        elif pattern.is_words(row) and tuple(row) not in seen:
            start, run = None if run < 2 or not seen else start, 0
            seen.add(tuple(row))
        elif start is None and not _is_remark(row, pattern) and _kinds(row).max() <= CellKind.NUMBER and seen:
            start = number  # a data row whose first cell is bad
        if run >= 3 and start is not None:
            break
    if start is None:
        raise TrendError("no table of numbers was found in it. Save it with one row per time and one column per tag.")
    first = grid.cells[start].tolist()
    if start == 0 and len(grid.cells) > 1 and first == list(map(str, range(max(3, len(first))))):
        return int(grid.cells[1, 0].strip("0.,") == "")  # pandas heads unnamed columns 0, 1, 2
    return start


def _read_header(above: Grid, body: Grid, pattern: _Pattern) -> tuple[list[Heading], list[int]]:
    """The headings, and the rows that they come from, the row of names first."""
    values = pattern.values
    cells = above.cells.copy()
    cells[:, 0] = [cell.lstrip("#% ") if len(cell) > 1 and cell[0] in "#%" else cell for cell in cells[:, 0]]
    wide = [row for row in range(len(cells)) if _spans(cells[row], above.widths[row], pattern)]
    unit_rows = [row for row in range(len(cells)) if _is_unit_row(cells[row], values)]
    if wide and set(wide) <= set(unit_rows):  # names such as "h" and "F" look like units
        unit_rows.remove(wide[0])
    name_rows = [row for row in wide if row not in unit_rows]
    if not name_rows and (short := _short_header(above, body, pattern)) is not None:
        cells[short] = np.roll(cells[short], 1)
        name_rows = [short]
    if not name_rows:
        return [Heading()] * cells.shape[1], []

    def merit(row: int) -> tuple[bool, int, bool, int]:
        words = {cell for cell in cells[row, values] if kind_of(cell) == CellKind.TEXT}
        return pattern.is_words(cells[row]), len(words | {cells[row, pattern.anchor]}), _names_time(cells[row]), row

    names = max(name_rows, key=merit)
    others = [row for row in name_rows if row != names and pattern.is_words(cells[row])]
    # Short words right under the names are units if any of them is a known one.
    below = [row for row in others if row == names + 1 and all(len(cell) <= 8 for cell in cells[row, values])]
    unit_rows = unit_rows[-1:] or [row for row in below if any(map(is_unit, cells[row]))]
    others = [row for row in others if row not in unit_rows]
    units = cells[unit_rows[0]] if unit_rows else [""] * cells.shape[1]
    headings = [
        heading(cells[names, i], "" if _labels_units(units[i]) else units[i], cells[others, i].tolist())
        for i in range(cells.shape[1])
    ]
    return headings, [names, *unit_rows, *others]


def _names_time(row: np.ndarray) -> bool:
    return any(heading(cell).is_time for cell in row if cell)


def _spans(row: np.ndarray, width: int, pattern: _Pattern) -> bool:
    """Whether a row names the columns, as a title or a line of export details does not."""
    named = row[pattern.values] != ""
    if width <= pattern.values[-1] or not (_kinds(row) == CellKind.TEXT).any() or (_kinds(row) > CellKind.NUMBER).any():
        return False
    if not pattern.is_words(row) and not _names_time(row):  # tags may be numbers, but "Max, 100, 200" names nothing
        return bool(not named[0] and (_kinds(row[pattern.values[1:]]) == CellKind.TEXT).all())
    if named[-1] and named[1:].all():
        return True
    return 2 * named.sum() >= len(named) and named.sum() > 1 and (named[-1] or _names_time(row))


def _labels_units(cell: str) -> bool:
    return cell.lower().rstrip(":s") in ("unit", "eng unit", "engunit", "eu", "uom", "einheit")


def _is_unit_row(row: np.ndarray, values: np.ndarray) -> bool:
    given = [cell for cell in row[values] if cell]
    return bool(given) and (_labels_units(row[0]) or 2 * sum(map(is_unit, given)) > len(given))


def _short_header(above: Grid, body: Grid, pattern: _Pattern) -> int | None:
    """A header that leaves out the first column: R's row names, or the date before a time of day."""
    for row in range(len(above.cells))[-2:]:
        names = above.cells[row, : above.widths[row]]
        if len(names) < 2 or _kinds(names).max() > CellKind.TEXT or not _names_time(names):
            continue
        if len(names) == pattern.values[-1]:
            counts = body.cells[:, 0].tolist() in (list(map(str, range(i, len(body.cells) + i))) for i in (0, 1))
            if (counts and body.separator != ",") or list(pattern.kinds[:2]) == [CellKind.DATE, CellKind.CLOCK]:
                return row
        raise _width_error(body, 0, f"the header on line {above.lines[row]} has {len(names)}")
    return None


def _without_repeated_headers(body: Grid, above: Grid, pattern: _Pattern, notes: list[str]) -> Grid:
    """Exports that were joined repeat their header. Another header would mean other tags in the same columns."""
    known = {tuple(row) for row in above.cells}
    starts = {row[pattern.anchor] for row in known if row[pattern.anchor] and pattern.is_words(np.array(row, object))}
    repeats = np.flatnonzero([cell in starts for cell in body.cells[:, pattern.anchor].tolist()])
    for row in repeats:
        if tuple(body.cells[row]) not in known:
            raise second_table(body.lines[row])
    if not len(repeats):
        return body
    notes.append(f"Skipped {counted(len(repeats), 'repeated header line')}, first on line {body.lines[repeats[0]]}.")
    return body.rows(np.delete(np.arange(len(body.cells)), repeats))


def _check_widths(body: Grid, headings: list[Heading]) -> None:
    """A value beyond the last column means that a separator inside a cell has moved the others."""
    usual = int(np.median(body.widths).round())
    named = max((i + 1 for i, each in enumerate(headings) if each.name), default=0)
    width = max(usual, named)
    for row in np.flatnonzero((body.cells[:, width:] != "").any(axis=1)):
        kinds = _kinds(body.cells[row])
        if kinds[width:].max() >= CellKind.NUMBER and kinds[0] != CellKind.TEXT:
            raise _width_error(body, int(row), f"the table has {width}")


def _width_error(body: Grid, row: int, expected: str) -> TrendError:
    cure = "Give every column a name, or mend the line."
    if body.separator == ",":
        cure += " If its numbers have commas in them, export it with semicolons or with decimal points."
    elif body.separator == " ":
        cure += " If names have spaces in them, put them in quotes."
    return TrendError(f"line {body.lines[row]} has {body.widths[row]} cells, but {expected}. {cure}")
