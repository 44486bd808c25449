"""Text files: what is read, what is reported and what is refused."""

import sys
from datetime import UTC, datetime

import numpy as np
import pytest

import loopwright as lw
from loopwright.blocks.errors import DiagramError
from loopwright.data import TrendError, grid, read_trend

EXAMPLE = """Export of loop 12

Date;Time;OP;PV
14.03.2025;08:00:20;50,0;71,9
14.03.2025;08:00:10;50,0;NULL
14.03.2025;08:00:00;40,0;71,5
"""
NAN = np.nan
same = np.testing.assert_array_equal


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "trend.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_trend(path, **options)

    return read


def timed(*times, head="Time"):
    return f"{head};PV\n" + "".join(f"{time};{i * i % 7}\n" for i, time in enumerate(times))


def valued(*values, separator=";"):
    return f"Time{separator}PV\n" + "".join(f"{10 * i}{separator}{value}\n" for i, value in enumerate(values))


def test_a_historians_export(read):
    trend = read(EXAMPLE)
    same(trend.t, [0, 10, 20])
    same(trend["OP"], [40, 50, 50])
    same(trend[4], [71.5, NAN, 71.9])
    same(trend.series("PV"), [[0, 20], [71.5, 71.9]])
    assert (trend.time_unit, trend.start) == ("s", datetime(2025, 3, 14, 8))
    assert (list(trend), trend.skipped) == (["OP", "PV"], {"OP": 0, "PV": 1})
    for reported in ("Export of loop 12", "reversed", "1 bad cell in 'PV' (first 'NULL' on line 5)"):
        assert reported in " ".join(trend.notes)


def test_columns_drive_a_diagram(read):
    trend = read(EXAMPLE)
    d = lw.Diagram("replay", t_end=20, dt=5)
    d["op"], d["pv"] = trend.source("OP"), trend.source("PV", hold=False)
    run = lw.simulate(d, jit=False)
    np.testing.assert_allclose([run["op"], run["pv"]], [[40, 40, 50, 50, 50], [71.5, 71.6, 71.7, 71.8, 71.9]])


def test_names_and_units(read):
    trend = read("Time (min), Heater 1 (%), T [°C], T [K], F / kg/h, x, x\n5,1,2,3,4,5,6\n7,1,2,3,4,5,6\n")
    same(trend.t, [0, 2])
    assert (trend.time_unit, trend.start) == ("min", None)
    assert trend.units == {"Heater 1": "%", "T [°C]": "°C", "T [K]": "K", "F": "kg/h", "x #6": "", "x #7": ""}
    for spelling in ("Heater 1", "Heater 1 (%)", "heater 1 [%]", 2, "2", np.int64(2)):
        assert trend.name(spelling) == "Heater 1"
    assert "T (K)" in trend and "Time" not in trend


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ("Pressur", "did you mean 'Pressure'"),
        ("x", "columns 3 and 4"),
        (0, "5 columns, from 1"),
        (6, "5 columns, from 1"),
        (1, "is the time"),
        ("Mode", "no usable numbers"),
        (2.0, "name or by its number"),
    ],
)
def test_a_wrong_column(read, column, message):
    with pytest.raises(TrendError, match=message):
        read("t,Pressure,x,x,Mode\n0,1,2,3,AUTO\n1,1,2,3,MAN\n")[column]


@pytest.mark.parametrize(
    "text",
    [
        "sep=;\nt;OP;PV\n0;40;71,5\n10;50;71,6\n20;50;71,9\n",
        "t|OP|PV\n0|40|71.5\n10|50|71.6\n20|50|71.9",
        '"t","OP","PV\n(°C)"\n"0","40","71,5"\n"10","50","71,6"\n"20","50","71,9"\n',
        "# t,OP,PV\n0,40,71.5\n# step\n10,50,71.6\n20,50,71.9\n",
        "Export of loop 12\nTime (s)  OP (%)  PV (°C)\n 0  40  71.5\n10  50  71.6\n20  50  71.9\n",
        "# t OP PV\n0 40 71,5\n10 50 71,6\n20 50 71,9\n",
        "Time OP PV\ns % degC\n0 40 71.5\n10 50 71.6\n20 50 71.9\n",
        "Time OP PV\n3/14/2025 8:00:00 AM 40 71.5\n3/14/2025 8:00:10 AM 50 71.6\n3/14/2025 8:00:20 AM 50 71.9\n",
        "Date Time OP PV\n2025-03-14 08:00:00 40 71.5\n2025-03-14 08:00:10 50 71.6\n2025-03-14 08:00:20 50 71.9\n",
        "Time\tOP\tPV\n1\t0\t40\t71.5\n2\t10\t50\t71.6\n3\t20\t50\t71.9\n",
        ",t,OP,PV\n3,0,40,71.5\n8,10,50,71.6\n9,20,50,71.9\n",
        "1,TIC12.OP,%\n2,TIC12.PV,C\n3,TIC12.SP,C\nt,OP,PV\n0,40,71.5\n10,50,71.6\n20,50,71.9\n",
        "Tag,OP,PV\n0,40,71.5\n10,50,71.6\n20,50,71.9\n",
        ",OP,PV\n0,40,71.5\n10,50,71.6\n20,50,71.9\n",
        "Date;Time;OP;PV\n14.03.25;08.00.00;40;71,5\n14.03.25;08.00.10;50;71,6\n14.03.25;08.00.20;50;71,9\n",
        "PV,OP,Time\n71.5,40,0\n71.6,50,10\n71.9,50,20\n",
        "Time;OP;PV\n;Valve output;Temperature\nUnit;%;°C\nMin;0;0\nMax;100;200\n0;40;71.5\n10;50;71.6\n20;50;71.9\n",
        "t,OP,PV\n0,40 %,71.5 °C\n10,50 %,71.6 °C\n20,50 %,71.9 °C\nTotal,140,215\n",
        "t,OP,PV\n0,40,71.5\n10,50,71.6\nt,OP,PV\n20,50,71.9\n",
        "t,OP,PV,Note\n0,40,71.5\n10,50,71.6,step\n20,50,71.9\n",
        "t,OP,PV\n0,40,71.5\n10,50,71.6\n20,50,71.9\n30,5",
        "t,OP,PV\n0,40,71.5\nNULL,45,3\n10,50,71.6\n20,50,71.9\n",
        "t,OP,PV\n0,４０,7.15e1\n10,+50,71.6\n20,50.,71.9\n",
        "Time;OP;Time;PV\n08:00:00;40;08:00:00;71,5\n08:00:10;50;08:00:10;71,6\n08:00:20;50;08:00:20;71,9\n",
    ],
)
def test_layouts(read, text):
    trend = read(text)
    assert sorted(trend.columns) == ["OP", "PV"]
    same([trend.t, trend["OP"], trend["PV"]], [[0, 10, 20], [40, 50, 50], [71.5, 71.6, 71.9]])


def test_a_further_header_row_names_the_columns_too(read):
    trend = read("Tag;FIC1.OP;FIC1.PV\nTime;Valve;Flow\n0;1;2\n5;3;4\n")
    same(trend["FIC1.PV"], trend["Flow"])


def test_another_code_page(read):
    data = "Время;Клапан\n0;40\n10;50\n20;50\n30;50\n40;50\n".encode("cp1251")
    assert read(data, encoding="cp1251").columns == ["Клапан"]
    same(read(data)["Клапан"], [40, 50, 50, 50, 50])
    assert "--encoding" in read(data).notes[0]


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (valued("1.234,5", "999,25", "1.300"), {}, [1234.5, 999.25, 1300]),
        (valued('"1,234.5"', "999.25", '"1,300"', separator=","), {}, [1234.5, 999.25, 1300]),
        (valued("1\u00a0234,5", "1'300", "−2"), {}, [1234.5, 1300, -2]),
        (valued("1,234", "0,998", separator="\t"), {}, [1.234, 0.998]),
        (valued("71,500", "71,625"), {}, [71.5, 71.625]),
        (valued("1.234", "998", separator=","), {}, [1.234, 998]),
        (valued("1.234", "998"), {"decimal": ","}, [1234, 998]),
        (valued("1,234", "998"), {"decimal": ","}, [1.234, 998]),
        (valued("1.5", "2,5"), {}, [1.5, 2.5]),
        (valued("1", "inf", "1e999", "1_0", "2 Bad", "-9999", "3.4e38", "2"), {}, [1, *[NAN] * 6, 2]),
        (valued("-9998", "-9999"), {}, [-9998, -9999]),
        (valued("OFF", "ON", "Bad"), {}, [0, 1, NAN]),
        (valued(*["NULL"] * 400, "3", *[""] * 400), {}, [*[NAN] * 400, 3, *[NAN] * 400]),
        ("PV\n71,5\n71,6\n", {"sample_time": 1, "decimal": ","}, [71.5, 71.6]),
        ("PV\n71.5\nBad\n71.6\n", {"sample_time": 1}, [71.5, NAN, 71.6]),
    ],
)
def test_numbers(read, text, options, expected):
    same(read(text, **options)["PV"], expected)


@pytest.mark.parametrize(("good", "bad"), [("Good", "Bad"), ("OK", "Uncertain"), ("192", "0")])
def test_a_quality_column_blanks_its_value(read, good, bad):
    rows = [f"0,40,{good},71,{good}", f"1,50,{good},0,{bad}", f"2,50,{good},72,{good}"]
    trend = read("\n".join(["t,OP,Quality,PV,Quality", *rows]))
    same([trend["OP"], trend["PV"]], [[40, 50, 50], [71, NAN, 72]])
    assert trend.skipped == {"OP": 0, "PV": 1}


@pytest.mark.parametrize(
    ("times", "options", "expected"),
    [
        (["2025-10-26T02:59:00+02:00", "2025-10-26T02:00:00+01:00", "2025-10-26T01:01:00Z"], {}, [0, 60, 120]),
        (["2025-03-09 01:59:00 -0500", "2025-03-09 03:00:00 -0400"], {}, [0, 60]),
        (["2025-03-30 01:59 CET", "2025-03-30 03:00 CEST"], {}, [0, 60]),
        (["2025-03-30 01:58", "2025-03-30 01:59", "2025-03-30 03:00"], {"timezone": "Europe/Oslo"}, [0, 60, 120]),
        (
            [f"2025-10-26 {time}" for time in ("02:00", "02:30", "02:00", "02:30", "03:00")],
            {"timezone": "Europe/Oslo"},
            [0, 1800, 3600, 5400, 7200],
        ),
        (["3/14/2025 11:59 PM", "3/15/2025 12:00 AM", "3/15/2025 12:00 PM"], {}, [0, 60, 43260]),
        (["01/02/2025 00:00", "02/02/2025 00:00"], {"dayfirst": True}, [0, 86400]),
        (["01/02/2025 00:00", "02/02/2025 00:00"], {"dayfirst": False}, [0, 31 * 86400]),
        (["25-03-14 23:59:59", "25-03-15 00:00:00"], {}, [0, 1]),
        (["Mar 14, 2025 8:00:00", "14 März 2025 08:00:01,25"], {}, [0, 1.25]),
        (["2025-03-14 23:59:00", "2025-03-15", "2025-03-15 00:01"], {}, [0, 60, 120]),
        (["20250314T085959", "20250314T090000"], {}, [0, 1]),
        (["20250314085959", "20250314090000"], {}, [0, 1]),
        (["085958", "085959", "090000"], {}, [0, 1, 2]),
        (["23:59:50", "00:00:00", "00:00:10"], {}, [0, 10, 20]),
        (["00:00:00", "23:59:50", "23:59:40"], {}, [0, 10, 20]),
        (["23:00:00", "25:00:00", "1 days 02:00:00"], {}, [0, 7200, 10800]),
        (["08:00", "08:01"], {}, [0, 60]),
        (["00:00", "00:10"], {"clock": "mm:ss"}, [0, 10]),
        (["59:59.5", "00:00.0", "00:00.5"], {}, [0, 0.5, 1]),
        (["45730.33333", "45730.33345", "45730.33356"], {}, [0, 10, 20]),
        (["28800", "28810", "28820"], {}, [0, 10, 20]),
        (["28800.01", "28800.02", "28800.03"], {}, [0, 0.01, 0.02]),
        (["1741939200000", "1741939200500"], {}, [0, 0.5]),
        ([0, 1, 2, 0, 5, 10], {"stretch": 2}, [0, 5, 10]),
        ([7, 7, 7], {"sample_time": 0.5}, [0, 0.5, 1]),
    ],
)
def test_times(read, times, options, expected):
    np.testing.assert_allclose(read(timed(*times), **options).t, expected, rtol=0, atol=1e-9)


def test_the_start_keeps_its_offset(read):
    start = read(timed("2025-03-14T08:00:00+05:30", "2025-03-14T08:00:01+05:30")).start
    assert (start, start.hour) == (datetime(2025, 3, 14, 2, 30, tzinfo=UTC), 8)
    assert read(timed("45730.5", "45730.500694444")).start == datetime(2025, 3, 14, 12)


@pytest.mark.parametrize("time", [None, ("Date", "Time"), (2, 1), "Time", "Date"])
def test_date_and_time_in_two_columns(read, time):
    trend = read("Date,Time,PV\n2025-03-14,08:00:00,1\n2025-03-15,08:00:10,2\n", time=time)
    same(trend.t, [0, 86410])


def test_tags_with_their_own_timestamps_are_merged(read):
    day = "2025-03-14 08:00:"
    trend = read(f"Time,OP,Time,PV\n{day}00,40,{day}05,71\n{day}10,50,{day}10,72\n,,{day}15,73\n")
    same([trend.t, trend["OP"], trend["PV"]], [[0, 5, 10, 15], [40, NAN, 50, NAN], [NAN, 71, 72, 73]])
    assert trend.skipped == {"OP": 0, "PV": 0}


@pytest.mark.parametrize("rows", ["20,50 10,50 10,40 0,40", "20,50 10,40 10,50 0,40"])
def test_a_step_at_a_repeated_time_survives_newest_first(read, rows):
    same(read("\n".join(["t,OP", *rows.split()])).series("OP"), [[0, 10, 10, 20], [40, 40, 50, 50]])


def test_coarse_timestamps_still_give_the_order(read):
    rows = [f"01.03.2025 08:0{i // 6};{i}" for i in reversed(range(18))]
    same(read("\n".join(["Time;PV", *rows]), sample_time=10).series("PV"), [10 * np.arange(18), np.arange(18)])


@pytest.mark.parametrize("cell", ["#DIV/0!", "about 0", "Max"])
def test_one_word_does_not_make_a_header(read, cell):
    same(read(f"{cell},0,7\n1,5,8\n3,5,8\n5,5,9\n").series("column 3"), [[0, 2, 4], [8, 8, 9]])


def test_a_series_saved_by_pandas(read):
    same(read(",PV\n2025-03-14,7\n2025-03-15,8\n").series("PV"), [[0, 86400], [7, 8]])


def test_spaces_with_decimal_commas(read):
    same(read("10 100,5\n20 101,5\n30 102,5\n").series(2), [[0, 10, 20], [100.5, 101.5, 102.5]])


def test_a_row_with_a_cell_missing_between_spaces_is_not_shifted(read):
    trend = read("t OP PV\n0 40 71\n1 72\n2 50 73\n3 50 74\n")
    same(trend.series("OP"), [[0, 2, 3], [40, 50, 50]])
    assert "line 3" in trend.notes[0]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (timed("01/02/2025 08:00", "02/02/2025 08:00"), {}, r"swapped.*line 2.*dayfirst=True.*--monthfirst"),
        (timed("13/02/2025 08:00", "02/14/2025 08:00"), {}, "has the month first"),
        (timed("13/02/2025 08:00", "14/02/2025 08:00"), {"dayfirst": False}, "not a possible date"),
        (timed("2025-02-28", "2025-02-30"), {}, "not a possible date"),
        (timed("2025-12-03 08:00", "13/03/2025 08:00"), {}, "mixes dates"),
        (timed("08:00:00", "08:61:00"), {}, "not a possible time"),
        (timed("2025-03-14 08:00Z", "2025-03-14 08:01"), {}, "has none"),
        (timed(0, 1, 2, 0, 1, 2), {}, r"restarts.*'0' on line 5.*stretch=1 \(--stretch 1\).*2 \(lines 5–7\)"),
        (timed("00:09:50", "00:10:00", "00:00:00", "00:00:10"), {}, "restarts"),
        (timed(0, 1, 2), {"stretch": 2}, "does not exist"),
        (timed(*(f"2025-10-26 02:{m}" for m in ("58", "59", "00", "01"))), {}, "daylight saving.*--timezone"),
        (timed(*(f"2025-03-30 {t}" for t in ("01:58", "01:59", "03:00", "03:01"))), {}, "skips an hour.*--timezone"),
        (timed("2025-03-30 01:30", "2025-03-30 02:30"), {"timezone": "Europe/Oslo"}, "does not exist in"),
        (timed("2025-03-30 01:30", "2025-03-30 02:30"), {"timezone": "Oslo"}, "no time zone"),
        (timed(*(f"14.03.2025 08:0{i // 6}" for i in range(18))), {}, "dropped the seconds.*--sample-time"),
        (timed("00:00", "00:10"), {}, "--clock mm:ss"),
        (timed(5, 5, 5), {}, "never advances"),
        (timed("soon", "later", "never"), {}, "no times that can be read"),
        (timed(0, 1, "x", "y", "z", 5, 6, 7), {}, "3 rows without a readable time"),
        ("OP,PV\n40,71.5\n50,71.6\n50,71.9\n", {}, "no time column.*--time.*--sample-time"),
        ("40,71.5\n50,71.6\n50,71.9\n50,72\n", {}, "no time column"),
        ("Sample,OP,PV\n0,40,1\n1,50,2\n2,50,1\n", {}, "no time column"),
        ("0,0.0,5\n1,0.5,6\n2,1.0,5\n", {}, "could be 'column 1' or 'column 2'"),
        (EXAMPLE, {"time": "Tme"}, "did you mean 'Time'"),
        (EXAMPLE, {"time": ("Date", "OP")}, "not a date and a time"),
        (valued("1.234", "998"), {}, r"'1.234' on line 2.*decimal=',' \(--decimal ,\)"),
        (valued('"1,234"', '"1,235"', separator=","), {}, "decimals or thousands"),
        (valued("1.5", "2.5"), {"decimal": ","}, "does not fit"),
        ("PV\n71,5\n71,6\n", {"sample_time": 1}, "one number or two"),
        ("t,OP,PV\n0,40,0,71,5\n10,50,0,71,6\n", {}, "5 cells.*semicolons"),
        ("t,OP,PV\n0,40,71\n1,50,5,72\n2,50,73\n", {}, "line 3 has 4 cells"),
        ('t,PV,Note\n0,1,\n1,2,"oops\n2,3,\n3,4,\n', {}, "quotation mark on line 3"),
        ("Time,Tag,Value\n0,OP,40\n1,PV,71\n2,OP,50\n3,PV,72\n", {}, "one column per tag"),
        ("t,OP\n0,1\n1,2\n2,3\nt,PV\n3,7\n4,8\n", {}, "second table starts on line 5"),
        ("t,OP\n0,1\n1,2\n2,3\nTime,PV\n3,7\n4,8\n", {}, "second table starts on line 5"),
        (",OP,PV\n0,40,1\n1,50,2\n2,50,1\n", {}, "no time column"),
        (timed("2025-03-14 08:00+99:00", "2025-03-14 08:01+99:00"), {}, "not a possible time"),
        (timed("1e999", "1e999"), {}, "no time column"),
        ("", {}, "empty"),
        ("Time,OP,PV\n", {}, "no rows of numbers"),
        ("t,PV\n0,Bad\n1,Bad\n", {}, "no column of numbers"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", {}, "neither text nor"),
        (b"\xd0\xcf\x11\xe0", {}, "xls"),
        (b"t;\xb0C\n0;1\n", {"encoding": "utf-8"}, "not valid utf-8"),
        (EXAMPLE, {"encoding": "klingon"}, "no text encoding"),
        (EXAMPLE, {"sheet": 1}, "no sheets"),
        (EXAMPLE, {"sample_time": 0}, "above 0"),
        (EXAMPLE, {"sample_time": 1, "time": 1}, "drop time=1"),
        (EXAMPLE, {"decimal": ";"}, "must be"),
    ],
)
def test_refusals_name_the_file_the_cause_and_the_cure(read, content, options, message):
    with pytest.raises(TrendError, match=f"trend.csv: .*{message}"):
        read(content, **options)


def test_a_missing_file(tmp_path):
    with pytest.raises(DiagramError, match="cannot be read"):
        read_trend(tmp_path / "none.csv")


def test_a_missing_extra(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(TrendError, match=r"pip install 'loopwright\[data\]'"):
        read(EXAMPLE)


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_ROWS", "MAX_COLUMNS", "MAX_CELLS"])
def test_size_limits(read, monkeypatch, limit):
    monkeypatch.setattr(grid, limit, 3)
    with pytest.raises(TrendError, match="over the limit"):
        read(EXAMPLE)


def test_a_year_of_minute_data(read):
    minutes = np.arange(525_600)
    stamps = np.datetime_as_string(np.datetime64("2025-01-01T00:00") + minutes)
    trend = read("Time,PV\n" + "".join(f"{stamp},{i % 1000}\n" for i, stamp in enumerate(stamps.tolist())))
    same([trend.t, trend["PV"]], [60 * minutes, minutes % 1000])
