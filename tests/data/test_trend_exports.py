"""The habits of particular loggers and exports: rates as units, split timestamps, serial monitors, NULs."""

import numpy as np
import pytest

from loopwright.data import TrendError, read_trend

same = np.testing.assert_array_equal
RISE = (1.0, 1.6, 2.1, 2.4, 2.6, 2.7)
RATES = [
    "m3/h",
    "m³/h",
    "Nm3/h",
    "l/min",
    "mL/min",
    "t/h",
    "kg/s",
    "gal/min",
    "kmol/h",
    "lb/hr",
    "m/s",
    "°C/min",
    "1/min",
]


@pytest.fixture
def read(tmp_path):
    def read(*lines, written_in="utf-8", **options):
        path = tmp_path / "trend.csv"
        path.write_bytes("".join(f"{line}\n" for line in lines).encode(written_in))
        return read_trend(path, **options)

    return read


@pytest.mark.parametrize(
    "flow", [*(f"Flow {rate}" for rate in RATES), "m3/h", "t/h", "flow_kg_s", "Flow l per min", "Strokes/min"]
)
def test_a_rate_is_never_the_time(read, flow):
    with pytest.raises(TrendError, match=r"no time column.*sample_time"):
        read(f"Sample,Valve %,{flow}", *(f"{i + 1},50,{value}" for i, value in enumerate(RISE)))
    trend = read(f"Durée (s),Valve %,{flow}", *(f"{5 * i},50,{value}" for i, value in enumerate(RISE)))
    same(trend.t, [0, 5, 10, 15, 20, 25])
    same(trend[flow], RISE)


@pytest.mark.parametrize("joint", [" ", "_", ", ", " in ", " / "])
@pytest.mark.parametrize("rate", [*RATES, "kg/m3", "mg/l"])
def test_a_unit_is_not_split_at_its_stroke(read, joint, rate):
    assert read(f"Time (s);FT101{joint}{rate}", "0;1", "1;2").units == {"FT101": rate}


@pytest.mark.parametrize(
    "head", ["t/s", "t/h", "t / min", "Time/min", "Zeit t/s", "Dauer/min", "Süre/s", "run_time_s", "sim_t_s", "Sim t/s"]
)
def test_a_time_may_stand_over_its_unit(read, head):
    for lines in ([f"{head},PV", "0,7", "2,9", "4,8"], [f"PV,{head}", "7,0", "9,2", "8,4"]):
        trend = read(*lines)
        same(trend.t, [0, 2, 4])
        assert head.endswith(trend.time_unit) and trend.time_unit


def test_a_symbol_may_stand_over_its_unit(read):
    trend = read("t/s,Outlet T/°C,Valve u/%,Level L/m", "0,1,2,3", "1,1,2,3")
    assert trend.units == {"Outlet T": "°C", "Valve u": "%", "Level L": "m"}


@pytest.mark.parametrize("blank", ["-", "–", "[-]", "n/a"])
def test_a_dash_in_the_row_of_units_leaves_the_names_unit(read, blank):
    trend = read("Time (s),OP (%),PV (degC),F,Q", f"{blank},%,{blank},kg/s,kW", "0,40,71.5,1,2", "10,50,71.9,1,2")
    assert (trend.time_unit, trend.units) == ("s", {"OP": "%", "PV": "degC", "F": "kg/s", "Q": "kW"})


def test_every_index_that_pandas_left_is_set_aside(read):
    trend = read(
        ",Unnamed: 0,Unnamed: 0.1,Unnamed: 0.1.1,level_0,Time,T1", *(f"{i}," * 5 + f"{5 * i},2{i}" for i in range(3))
    )
    assert list(trend.columns) == ["T1"]


@pytest.mark.parametrize("options", [{}, {"time": "Time"}])
@pytest.mark.parametrize("name", ["Millitm", "Milliseconds", "msec"])
def test_milliseconds_in_a_column_of_their_own(read, name, options):
    rows = ["00,100,B,40", "00,600,,50", "01,100,,50", "02,600,,50", "03,100,,50"]
    trend = read(f";Date,Time,{name},Marker,OP", *(f"03/14/2025,08:00:{row}" for row in rows), **options)
    same(trend.t, [0, 0.5, 1, 2.5, 3])
    assert list(trend.columns) == ["OP"]


def test_milliseconds_before_their_timestamps(read):
    same(read("OP,Millitm,Time", "1,100,08:00:00", "2,600,08:00:00", "2,100,08:00:01").t, [0, 0.5, 1])


def test_elapsed_milliseconds_are_not_added_to_the_timestamps(read):
    same(read("Time,millis,OP", "08:00:00,0,1", "08:00:01,1000,2", "08:00:02,2000,2").t, [0, 1, 2])


@pytest.mark.parametrize("header", [None, "11:59:59.000 -> ", ""])
@pytest.mark.parametrize("separator", [",", ", ", "\t", " ", ";"])
def test_a_serial_monitor(read, separator, header):
    lines = ["12:00:01.120 -> 0,40,71.5", "12:00:02.121 -> 1,50,71.6", "12:00:03.119 -> 2,50,71.9"]
    above = [] if header is None else ["11:59:58.000 -> Starting", f"{header}n,OP,PV"]
    trend = read(*(line.replace(",", separator) for line in above + lines))
    assert trend.t == pytest.approx([0, 1.001, 1.999])
    same(trend["PV" if above else 4], [71.5, 71.6, 71.9])


def test_a_nul_spoils_its_cell_and_no_other(read):
    trend = read("Time,PV,Comment", "0,71.5,ok\0", "10,7\0\0\0.6,ok", "20,71.9,o\0k")
    same(trend.t, [0, 10, 20])
    same(trend["PV"], [71.5, np.nan, 71.9])
    assert any("NUL" in note and "line 3" in note for note in trend.notes)
    same(read("Time,PV\0", "0,71.5\0", "10,71.6\0")["PV"], [71.5, 71.6])


@pytest.mark.parametrize(
    "form", ["2025/3/14 {} {}", "2025/3/14 {}{}", "2025. 3. 14. {} {}", "{} {}", "2025-03-14 {1} {0}"]
)
@pytest.mark.parametrize(
    ("am", "pm", "page"),
    [
        ("上午", "下午", "cp936"),
        ("上午", "下午", "cp950"),
        ("午前", "午後", "cp932"),
        ("오전", "오후", "cp949"),
        ("AM", "PM", "ascii"),
    ],
)
def test_the_half_of_the_day_in_east_asia(read, form, am, pm, page):
    times = [form.format(*time) for time in ((am, "11:59:50"), (pm, "12:00:00"), (pm, "1:00:10"))]
    for encoding in ("utf-8", page):
        same(read("Stamp,PV", *(f"{time},7" for time in times), written_in=encoding).t, [0, 10, 3620])
