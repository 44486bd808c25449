"""Every way of saving one step test, and every mix of those ways, gives the numbers that were written."""

import csv
import io
import random
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest

from loopwright.data import read_trend

START = datetime(2025, 3, 14, 23, 58, 30)
STAMPS = [
    "%Y-%m-%d %H:%M:%S",
    "%Y-%m-%dT%H:%M:%S.%fZ",
    "%d.%m.%Y %H:%M:%S",
    "%m/%d/%Y %I:%M:%S %p",
    "%d-%b-%y %H:%M:%S",
    "%d.%m.%Y|%H:%M:%S",
    "%Y/%m/%d|%I:%M:%S %p",
    "%H:%M:%S",
    "seconds",
]
TITLES = [
    [],
    [["Export of loop 12"], []],
    [["Tag:", "TIC-12"], ["Start:", "14.03.2025 23:58:30"], ["Interval", "10"], []],
    [["Site: Köln, unit 3; loop 12"]],
    [["14.03.2025"]],
]


def step_test(rng):
    count = rng.choice([12, 40])
    t = np.cumsum([0] + [rng.choice([7, 10, 13]) for _ in range(count - 1)])
    if rng.random() < 0.5:
        t = np.arange(count) * 10
    if rng.random() < 0.3:
        t[4] = t[3]
    op = np.where(np.arange(count) < 4, 40.0, 50.5)
    pv = np.round(71.5 + 5 * (1 - np.exp(-np.maximum(t - 50, 0) / 60)), 2)
    for values in (op, pv):
        if rng.random() < 0.4:
            values[rng.sample(range(count), 2)] = np.nan
    return t, op, pv


def as_rows(rng, t, op, pv, number, bad_cells):
    """The rows of a random layout, and the number of the column before OP."""
    stamp = rng.choice(STAMPS)
    times = [
        [number(s)] if stamp == "seconds" else (START + timedelta(seconds=int(s))).strftime(stamp).split("|") for s in t
    ]
    cells = [[rng.choice(bad_cells) if np.isnan(x) else number(x) for x in pair] for pair in zip(op, pv, strict=True)]
    rows = [time + pair for time, pair in zip(times, cells, strict=True)]
    if rng.random() < 0.3:
        rows.reverse()
    names = ["Date", "Time"][-len(times[0]) :]
    head = rng.choice(
        [
            [],
            [[*names, "OP", "PV"]],
            [[*names, "OP (%)", "PV [°C]"]],
            [[*names, "OP", "PV"], [""] * len(names) + ["%", "°C"]],
        ]
    )
    if rng.random() < 0.3:
        rows = [[str(i), *row] for i, row in enumerate(rows, rng.choice([0, 1]))]
        head = [[rng.choice(["", "No", "#"]) if i == 0 else "", *row] for i, row in enumerate(head)]
    before = len(rows[0]) - 2
    rows = head + rows
    if rng.random() < 0.3:
        rows = [[*row, ""] for row in rows]
    if rng.random() < 0.3:
        rows.insert(rng.randrange(len(rows)), rng.choice([[], [""] * len(rows[0])]))
    titles = rng.choice(TITLES)
    if rng.random() < 0.3:
        titles = [row + [""] * (before + 2 - len(row)) for row in titles]
    return titles + rows, before, bool(head)


def check(trend, t, op, pv, before, named):
    np.testing.assert_array_equal(trend.t, t)
    np.testing.assert_array_equal(trend[before + 1], op)
    np.testing.assert_array_equal(trend[before + 2], pv)
    assert list(trend.skipped.values()) == [np.isnan(op).sum(), np.isnan(pv).sum()]
    assert trend.columns == (["OP", "PV"] if named else [f"column {before + 1}", f"column {before + 2}"])


@pytest.mark.parametrize("seed", range(300))
def test_text_in_any_mix_of_forms(tmp_path, seed):
    rng = random.Random(seed)
    data = step_test(rng)
    mark = rng.choice(".,")
    rows, *layout = as_rows(rng, *data, lambda x: f"{x:g}".replace(".", mark), ["NULL", "Bad", "", "I/O Timeout"])
    text = io.StringIO(newline="")
    quoting = rng.choice([csv.QUOTE_MINIMAL] * 3 + [csv.QUOTE_ALL])
    ending = rng.choice(["\n", "\r\n", "\r"])
    csv.writer(text, delimiter=rng.choice(",;\t"), lineterminator=ending, quoting=quoting).writerows(rows)
    path = tmp_path / "trend.csv"
    path.write_bytes(text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])))
    check(read_trend(path), *data, *layout)


@pytest.mark.parametrize("seed", range(60))
def test_workbooks_in_any_mix_of_forms(tmp_path, seed):
    rng = random.Random(seed)
    data = step_test(rng)
    rows, *layout = as_rows(rng, *data, float, ["NULL", "Bad", None, "#N/A"])
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(tmp_path / "trend.xlsx")
    check(read_trend(tmp_path / "trend.xlsx"), *data, *layout)
