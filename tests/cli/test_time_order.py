"""Returns run forward in time, however the file orders its rows and spells its dates."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import copulax as cx
from copulax._cli.arguments import parser
from copulax._cli.data import prepared, time_options
from copulax._cli.main import main
from copulax._files.tables import blocks
from copulax._files.tables.reading import read_table
from copulax._files.tables.sheet import Reading

STEPS = stats.norm.ppf(cx.Clayton(3).sample(300, rng=1)) / 100
PRICES = pd.DataFrame(100 * np.exp(STEPS.cumsum(axis=0)), columns=["a", "b"])
DAYS = pd.bdate_range("1999-06-01", periods=len(PRICES))
HOURS = pd.date_range("2021-10-25", periods=len(PRICES), freq="h", tz="Europe/Berlin")
UTC = HOURS.tz_convert(None)
DATED = PRICES.assign(Date=DAYS)


@pytest.fixture
def returns(tmp_path):
    def read(frame, *more, write="to_csv", index=False):
        path = tmp_path / "prices.xlsx"  # its kind is told by content
        getattr(frame, write)(path, index=index)
        options = parser().parse_args(["fit", str(path), "--log-returns", *more])
        reading = Reading(columns=options.columns, **time_options(options))
        data, _ = prepared(read_table(str(path), reading), options, reading.notices)
        return np.column_stack(list(data.values())), " ".join(reading.notices)

    return read


def check(found):
    np.testing.assert_allclose(found, STEPS[1:], atol=1e-12)


FORMS = (
    *("%Y-%m-%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d.%m.%y", "%m/%d/%y"),
    *("%y-%m-%d", "%d-%b-%y", "%b %d, %Y", "%A, %d %B %Y", "%Y%m%d", "%Y年%m月%d日", "%d%b%Y"),
)
CLOCKS = ("%Y-%m-%dT%H:%M:%S%z", "%m/%d/%Y %I:%M %p %z", "%a, %d %b %Y %H:%M:%S %Z")
SPELLINGS = {
    **{form: {"when": DAYS.strftime(form)} for form in FORMS},
    **{form: {"when": HOURS.strftime(form)} for form in CLOCKS},
    "zones": {"when": HOURS},
    "compact times": {"timestamp": HOURS.tz_convert(None).strftime("%Y%m%d%H%M%S")},
    "epoch": {"timestamp": (DAYS - pd.Timestamp(0)) // pd.Timedelta("1ms")},
    "serial": {"Date": (DAYS - pd.Timestamp("1899-12-30")).days},
    "months": {"when": pd.period_range("1990-01", periods=300, freq="M")},
    "quarters": {"when": pd.period_range("1940Q1", periods=300, freq="Q")},
    "years": {"Year": 1700 + np.arange(300)},
    "calendar": {"year": DAYS.year, "month": DAYS.month, "day": DAYS.day},
    "two columns": {"Date": HOURS.tz_convert(None).date, "Time": HOURS.tz_convert(None).time},
    "compact clock": {"<DATE>": UTC.strftime("%Y%m%d"), "<TIME>": UTC.strftime("%H%M%S")},
    "the time twice": {"datetime": UTC, "time": UTC.time},
    "exported": {"exported": "2024-01-01", "when": DAYS},
}


@pytest.mark.parametrize("form", SPELLINGS)
def test_spellings_of_dates(returns, form):
    found, notices = returns(PRICES.assign(**SPELLINGS[form])[::-1])
    check(found)
    assert "rows were reversed" in notices
    assert "gap" not in notices


@pytest.mark.parametrize("write", ["to_csv", "to_parquet", "to_excel"])
@pytest.mark.parametrize(
    "index", [DAYS, DAYS.date, DAYS.to_period("D")], ids=["time", "day", "period"]
)
def test_a_shuffled_index(returns, write, index):
    frame = PRICES.set_index(index).sample(frac=1, random_state=1)
    found, notices = returns(frame, "--columns", "a,b", write=write, index=True)
    check(found)
    assert "were sorted" in notices


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d/%m/%Y", "%Y%m%d"])
def test_dates_in_a_text_of_many_blocks(returns, monkeypatch, form):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 1000)
    monkeypatch.setattr(blocks, "_BYTES_PER_COLUMN", 1)
    check(returns(PRICES.assign(when=DAYS.strftime(form))[::-1])[0])


def test_ambiguous_dates(returns):
    months = pd.date_range("1990-01-01", periods=300, freq="MS").strftime("%m/%d/%Y")
    found, notices = returns(PRICES.assign(when=months)[::-1])
    check(found)
    assert "as month/day/year. They could also be day/month/year" in notices
    shuffled = PRICES.assign(when=months).sample(frac=1, random_state=1)
    with pytest.raises(cx.FormatError, match="give --date-order dmy or mdy"):
        returns(shuffled)
    check(returns(shuffled, "--date-order", "mdy")[0])


def test_repeated_missing_and_unreadable_dates(returns):
    twice = pd.concat([DATED[:10], DATED[9:]])
    assert "repeated, first 1999-06-14 on line 11 and line 12" in returns(twice)[1]
    with pytest.raises(cx.DataError, match=r"repeated.*--date none"):
        returns(twice[::-1])
    texts = DATED.astype({"Date": str})
    for cell, message in (("", "no date on line 7"), ("soon", "line 7 has 'soon'")):
        broken = texts.assign(Date=texts.Date.mask(texts.index == 5, cell))
        with pytest.raises(cx.CopulaError, match=message):
            returns(broken)
        found, notices = returns(broken, "--date", "none")
        check(found)
        assert "Took the rows as oldest first" in notices


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("start", ["2023-11-04 America/New_York", "2021-10-30 Europe/Berlin"])
def test_local_times_across_the_end_of_summer_time(returns, start, step):
    day, zone = start.split()
    local = pd.date_range(day, periods=300, freq="7min", tz=zone).tz_localize(None)
    found, notices = returns(PRICES.assign(when=local)[::step])
    check(found)
    assert "end of summer time" in notices
    assert "gap" not in notices
    assert "were sorted" in returns(PRICES.assign(when=local + pd.Timedelta("2D"))[::step])[1]


def test_millimetres_are_no_months(returns):
    check(returns(PRICES.rename(columns={"a": "mm"}).assign(year=range(1700, 2000))[::-1])[0])


def test_times_as_floats_beside_chosen_columns(returns):
    frame = PRICES.assign(timestamp=1.7e9 + np.arange(300) / 2)[::-1]
    check(returns(frame, "--columns", "a,b", write="to_parquet")[0])


def test_a_duration_is_no_date(returns):
    found, notices = returns(PRICES.assign(time=abs(STEPS[:, 0])), "--columns", "a,b")
    check(found)
    assert "Took the rows as oldest first" in notices


def test_gaps_are_noted(returns):
    notices = returns(DATED.drop(range(20, 30)))[1]
    assert (
        "1 return(s) span a gap in the dates, the longest from 1999-06-28 to 1999-07-13" in notices
    )
    for frame in (DATED, DATED[::-1], PRICES):
        holed = frame.assign(a=frame.a.mask(frame.index.isin([0, 50, 51, 90])))
        assert "2 return(s) span a gap where rows" in returns(holed, "--missing", "omit")[1]


@pytest.mark.parametrize("route", ["file", "folder"])
def test_crashes_stay_crashes(tmp_path, capsys, route):
    path, newest_first = tmp_path / "prices", DATED[::-1]
    if route == "folder":
        pytest.importorskip("dask.dataframe")
        path.mkdir()
        for k, part in enumerate([newest_first[:100], DATED[:100], newest_first[100:200]]):
            part.to_parquet(path / f"{k}.parquet")
    else:
        newest_first.to_csv(path, index=False)
    line = ["fit", str(path), "--log-returns", "--families", "clayton", "--json"]
    assert main(line) == 0
    out, err = capsys.readouterr()
    assert json.loads(out)["rotation"] == 0
    assert json.loads(out)["params"] == pytest.approx(cx.fit(STEPS[1:], "clayton").params)
    assert "'Date'" in err
    assert "'Date'" in " ".join(json.loads(out)["notices"])
    if route == "folder":
        for part, message in ((DATED[50:150], "overlap"), (DATED.iloc[[0, 2, 1]], "out of order")):
            part.to_parquet(path / "1.parquet")
            assert main(line) == 1
            assert message in capsys.readouterr().err
