"""Workbooks: typed cells, sheets, and archives that are damaged or too large."""

import zipfile
from datetime import date, datetime, time, timedelta

import numpy as np
import openpyxl
import pytest
from openpyxl.utils.datetime import MAC_EPOCH

from loopwright.data import TrendError, read_trend

SHEET = "xl/worksheets/sheet1.xml"
ROWS = [["t", "PV"], [0, 1.234], [10, 998]]


@pytest.fixture
def save(tmp_path):
    def save(epoch=None, **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        book.epoch = epoch or book.epoch
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "trend.xlsx")
        return tmp_path / "trend.xlsx"

    return save


def rewrite(path, change):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, change(content) if name == SHEET else content)
    return path


@pytest.mark.parametrize("epoch", [None, MAC_EPOCH])
@pytest.mark.parametrize(
    "cells",
    [
        lambda when: [when],
        lambda when: [when.date(), when.time()],
        lambda when: [when.date(), when],
        lambda when: [(when.date() - date(1899, 12, 30)).days, when.time()],
    ],
)
def test_date_cells(save, epoch, cells):
    start = datetime(2025, 2, 1, 23, 59, 50)
    rows = [[*cells(start + timedelta(seconds=s)), 5] for s in (0, 10, 20.5)]
    trend = read_trend(save(epoch, data=[["Date", "Time", "PV"][-len(rows[0]) :], *rows]))
    assert (trend.start, list(trend.t), trend.columns) == (start, [0, 10, 20.5], ["PV"])


@pytest.mark.parametrize(
    "times", [(time(23, 59), time(0, 0), time(0, 1)), [timedelta(minutes=1439 + i) for i in range(3)]]
)
def test_times_of_day_and_durations(save, times):
    trend = read_trend(save(data=[[when, 1] for when in times]))
    assert (trend.start, list(trend.t)) == (None, [0, 60, 120])


def test_the_decimal_mark_affects_only_text_cells(save):
    trend = read_trend(save(data=[*ROWS, [20, "1.234,5"], [30, "=1+1"]]), decimal=",")
    np.testing.assert_array_equal(trend["PV"], [1.234, 998, 1234.5, np.nan])


def test_columns_count_from_a(save):
    assert read_trend(save(data=[[], *([None, *row] for row in ROWS)])).name(3) == "PV"


def test_sheets(save):
    assert read_trend(save(notes=[["Loop", 12], ["Gain", 2]], data=ROWS)).columns == ["PV"]
    path = save(first=ROWS, second=[["t", "OP"], *ROWS[1:]])
    assert read_trend(path, sheet="Second").columns == read_trend(path, sheet=2).columns == ["OP"]
    with pytest.raises(TrendError, match=r"'first', 'second'.*--sheet first"):
        read_trend(path)
    with pytest.raises(TrendError, match="did you mean 'second'"):
        read_trend(path, sheet="secnd")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda xml: xml + b" " * 20_000_000, "unpacks to over"),
        (lambda xml: b'<!DOCTYPE worksheet [<!ENTITY a "aaaa">]>' + xml[xml.index(b"<worksheet") :], "XML entities"),
        (lambda xml: xml[:-200], "damaged"),
    ],
)
def test_bad_archives(save, change, message):
    with pytest.raises(TrendError, match=message):
        read_trend(rewrite(save(data=ROWS), change))


def test_a_far_cell_does_not_fill_the_memory(save):
    path = save(data=[[i, 1] for i in range(2000)])
    with pytest.raises(TrendError, match="limit of 30,000,000 cells"):
        read_trend(rewrite(path, lambda xml: xml.replace(b'r="B1"', b'r="XFD1"')))
