"""Files as gauges, price downloaders, spreadsheets and data lakes write them."""

import bz2
import io
import lzma
import subprocess
import sys
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet
import pytest
from support.table_files import reader_in

import copulax as cx
from copulax._files.tables import blocks
from copulax._files.tables.folder import open_parquet
from copulax._files.tables.reading import read_table
from copulax._files.tables.sheet import Reading

X = np.random.default_rng(2).gamma(3, [900, 2], (400, 2)).round(3)
DAYS = pd.date_range("2020-01-01", periods=len(X), name="Date")
FRAME = pd.DataFrame(X, columns=["flow", "stage"])
CLEAN = FRAME.to_csv(index=False)


def rows(template, *header):
    lines = (template.format(*row, day=day.date()) for day, row in zip(DAYS, X, strict=True))
    return "\n".join([*header, *lines, ""])


def written(write):
    write(stream := io.BytesIO())
    return stream.getvalue()


def zipped(*names):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names:
            archive.writestr(name, CLEAN)
    return stream.getvalue()


def workbook(table, hidden=()):
    book = openpyxl.Workbook()
    book.active.sheet_state, book.active = "hidden", book.create_sheet("shown")
    for sheet, content in zip(book.worksheets, (hidden, table), strict=True):
        for row in content:
            sheet.append(row)
    return written(book.save)


def parquet(**more):
    table = pa.table({"flow": X[:, 0], "stage": X[:, 1], **more})
    return written(lambda stream: pyarrow.parquet.write_table(table, stream))


@pytest.fixture(params=["one block", "many blocks"])
def read(request, tmp_path, monkeypatch):
    if request.param == "many blocks":
        monkeypatch.setattr(blocks, "BLOCK_BYTES", 1500)
        monkeypatch.setattr(blocks, "_BYTES_PER_COLUMN", 1)

    return reader_in(tmp_path)


GAUGE = (
    "# Survey",
    "#",
    "agency\tsite_no\tdatetime\tflow\tcode\tstage",
    "5s\t15s\t20d\t14n\t10s\t14n",
)
LOGGER = ('"TOA5","Weir","CR1000"', "TIMESTAMP,flow,stage", "TS,m3/s,m", ",Avg,Smp")
LATE = np.full(len(X), 253402300799_000_000)  # the last second of 9999
KINDS = {"flow": X[:, 0], "stage": X[:, 1], "k": ["a"] * len(X), "note": ["b"] * len(X)}
SAME = {
    "units": (rows("{},{}", "flow,stage", "m3/s,m"), "line 2, which holds units"),
    "units in brackets": (rows("{day},{},{}", "day,flow,stage", "-,[ML],[AHD]"), "holds units"),
    "one unit": (rows("{},{}", "Title", "flow,stage", "-,cm"), "line 3, which holds units"),
    "no units": (rows("{day},{},{}", "day,flow,stage", ",-,-"), "line 2, which holds units"),
    "units as a comment": (rows("{} {}", "flow stage", "#cfs ft"), ""),
    "polars": (
        written(pl.DataFrame(KINDS, schema_overrides={"k": pl.Categorical}).write_ipc),
        "'k'",
    ),
    "gauge": (rows("USGS\t01646500\t{day}\t{}\tA\t{}", *GAUGE), "'site_no' (constant)"),
    "logger": (rows("{day},{},{}", *LOGGER), "line 4, which holds units"),
    "feather": (written(FRAME.to_feather), ""),
    "json lines": (
        FRAME.assign(day=DAYS).to_json(orient="records", lines=True, date_format="iso"),
        "",
    ),
    "zip": (zipped("a/data.csv", "__MACOSX/a/._data.csv"), ""),
    "bzip2": (bz2.compress(CLEAN.encode()), ""),
    "xz": (lzma.compress(CLEAN.encode()), ""),
    "hidden sheet": (workbook([list(FRAME), *X.tolist()], [[1, 2]] * 9), "the sheet 'shown'"),
    "nanoseconds": (parquet(at=pa.array(np.arange(len(X)), pa.timestamp("ns"))), "'at'"),
    "end of time": (parquet(at=pa.array(LATE, pa.timestamp("us", "Asia/Tokyo"))), "'at'"),
    "nested": (parquet(more=pa.array([{"a": [1]}] * len(X))), "'more'"),
    "windows lines": (rows("{day},{},{}", "day,flow,stage").replace("\n", "\r\n"), "'day'"),
    "mac lines": (CLEAN.replace("\n", "\r"), ""),
    "decimal commas": (CLEAN.replace(",", ";").replace(".", ","), ""),
    "thousands": (rows('"{:,}",{}', "flow,stage"), ""),
    "aligned": (rows("{:12} {:8} ", " flow stage"), ""),
    "lines in cells": (rows('"a\n""b"",\nc",{},{}', "note,flow,stage"), "'note'"),
    "inches": (rows('5" pipe,{},{}', "note,flow,stage"), "'note'"),
    "late accent": ((rows("x,{},{}", "k,flow,stage") + "# é").encode("cp1252"), "Windows-1252"),
    "blank rows": (rows("{day},{},{}\n,,", "day,flow,stage"), "Skipped 400 row(s)"),
    "late remark": (rows("{},{},", "flow,stage,remark")[:-1] + "iced\n", "'remark'"),
}


@pytest.mark.parametrize("form", SAME)
def test_the_same_numbers(read, form):
    table, notices = read(SAME[form][0])
    assert table.names == list(FRAME)
    np.testing.assert_array_equal(table.values, X)
    assert SAME[form][1] in notices


@pytest.mark.parametrize(
    ("levels", "names"),
    [
        ([("Close", "IBM"), ("Close", "XRX")], ["IBM", "XRX"]),
        ([("Close", "IBM"), ("High", "IBM")], ["Close", "High"]),
        ([("Close", "IBM"), ("High", "XRX")], ["Close IBM", "High XRX"]),
    ],
)
def test_pandas_with_two_rows_of_names(read, levels, names):
    columns = pd.MultiIndex.from_tuples(levels, names=["Price", "Ticker"])
    table, _ = read(pd.DataFrame(X, DAYS, columns).to_csv(), by_time=True)
    assert (table.names, table.times.column) == (names, "Date")
    np.testing.assert_array_equal(table.values, X)


def test_levels_of_names_in_a_workbook(read):
    columns = pd.MultiIndex.from_product([["Close", "High"], ["IBM", "XRX"]])
    table, _ = read(written(pd.DataFrame(np.tile(X, 2), DAYS, columns)[:20].to_excel))
    assert table.names == ["Close IBM", "Close XRX", "High IBM", "High XRX"]


def test_currencies_under_a_title_are_names(read):
    assert read(rows("{day},{},{}", "Rates,Bank,Shop", "Date,USD,EUR"))[0].names == ["USD", "EUR"]


@pytest.mark.parametrize("code", [-9999, -999, -99.99, 99999, -3.4028235e38])
@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_codes_for_missing_values(read, code, kind):
    coded = FRAME.assign(flow=FRAME.flow.mask(FRAME.index % 50 == 7, code))
    content = coded.to_csv(index=False) if kind == "csv" else coded.astype("f4").to_parquet()
    word = read(content)[1].partition("give --na")[2][1:-1]
    table, notices = read(content, missing_words=[word])
    assert (np.flatnonzero(np.isnan(table.values[:, 0])) == np.arange(7, 400, 50)).all()
    assert "--na" not in notices


def test_a_largest_value_of_nines_is_no_code(read):
    assert read(FRAME.clip(upper=999).to_csv(index=False))[1] == ""


def test_a_workbook_keeps_its_cells_types(read):
    texts = [f"{x:.2f}".replace(".", ",") for x in X[:, 1]]
    table, _ = read(
        workbook(
            [["a", "b", "c"], *([1 + k / 1000, x, 1.001 if k else x] for k, x in enumerate(texts))]
        )
    )
    np.testing.assert_allclose(table.values[1], [1.001, X[1, 1], 1.001], atol=0.005)


def test_formulas_without_values(read):
    content = workbook([[*FRAME, "sum"], *([*row, "=A2+B2"] for row in X.tolist())])
    with pytest.raises(cx.FormatError, match="cell C2 has a formula"):
        read(content)
    np.testing.assert_array_equal(read(content, columns=list(FRAME))[0].values, X)
    with pytest.raises(cx.FormatError, match="cell A402 has a formula"):
        read(workbook([list(FRAME), *X.tolist(), ["=A2", "=B2"]]))


@pytest.mark.parametrize(
    ("last", "message"),
    [
        ("1,oops,x", "line 402 has 'oops' in column 'stage'"),
        ("1,inf,x", "line 402 .* not finite"),
        ("1,2", "line 402 has 2 cell"),
        ('1,"2,5",x', "line 402 .*--decimal"),
        ("1,2,Total\n,,", "line 402 .*--skip-footer"),
        ('1,2,"open\n3,4,x', "quote on line 402"),
    ],
)
@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_a_late_fault_is_placed(read, last, message, end):
    content = rows("{},{},x", "flow,stage,note") + last + "\n"
    with pytest.raises(cx.FormatError, match=message):
        read(content.replace("\n", end))


def test_late_cells_count(read):
    content = rows("{:.0f},7,,a", "count,level,late,kind") + "3,8,1.5,b\n4,n.A.,2.5,b\n,,,b\nend"
    table, _ = read(content, skip_footer=1)
    assert (table.dtypes["count"], table.place(402)) == ("int64", "line 404")
    np.testing.assert_array_equal(table.values[-3:], [[3, 8, 1.5], [4, np.nan, 2.5], [np.nan] * 3])
    table, _ = read(content, skip_footer=1, columns=["kind", "count"])
    assert table.categories["kind"].labels == ("a", "b")


def test_only_the_chosen_columns_are_converted(read):
    content = rows("{},{},1.5", "flow,stage,other") + "1,2,oops\n"
    assert len(read(content, columns=list(FRAME))[0].values) == 401


def test_unused_nanoseconds_need_no_pandas(tmp_path):
    (path := tmp_path / "data").write_bytes(SAME["nanoseconds"][0])
    script = f"""
import sys
class Absent:
    def find_spec(self, name, *_):
        if name == "pandas":
            raise ModuleNotFoundError(name)
sys.meta_path.insert(0, Absent())
from copulax._files.tables.reading import Reading, read_table
for by_time in (False, True):
    assert read_table({str(path)!r}, Reading(by_time=by_time)).names == ["flow", "stage"]
"""
    subprocess.run([sys.executable, "-c", script], cwd=Path(cx.__file__).parents[1], check=True)


def test_an_archive_of_several_files(read):
    with pytest.raises(cx.FormatError, match="2 files, not one"):
        read(zipped("a.csv", "b.csv"))


def test_a_long_text_is_never_whole_in_memory(tmp_path):
    path = tmp_path / "long.csv"
    path.write_text("note,flow,stage\n" + rows("x" * 100 + ",{},{}") * 1000)
    tracemalloc.start()
    with cx.threads(2):
        table = read_table(str(path), Reading())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_array_equal(table.values, np.tile(X, (1000, 1)))
    assert peak < path.stat().st_size / 2


def test_folders_of_data_lakes(tmp_path):
    pytest.importorskip("dask.dataframe")
    nulls = pa.nulls(len(X))
    (tmp_path / "0.parquet").write_bytes(parquet(void=nulls, note=nulls, site=[7] * len(X)))
    (tmp_path / "1.parquet").write_bytes(
        parquet(void=nulls, note=["x"] * len(X), site=[7] * len(X))
    )
    frame, _ = open_parquet(str(tmp_path), reading := Reading())
    np.testing.assert_array_equal(frame.compute(scheduler="sync"), np.tile(X, (2, 1)))
    assert "'void' (empty), 'note' (dates or text), 'site' (constant)" in reading.notices[0]
    pyarrow.parquet.write_table(pa.table([X[:, 0]] * 2, names=["a", "a"]), tmp_path / "2.parquet")
    with pytest.raises(cx.FormatError, match="two columns named 'a'"):
        open_parquet(str(tmp_path), Reading())
    (tmp_path / "_delta_log").mkdir()
    with pytest.raises(cx.FormatError, match="Delta Lake"):
        open_parquet(str(tmp_path), Reading())


def test_a_late_decimal_comma_holds_for_all_rows(read):
    table, _ = read("a\tb\n" + "3\t4\n5\t7\n" * 300 + "1.234\t2\n" + "3\t4\n" * 600 + "6\t1,5\n")
    assert table.values[[600, -1]].tolist() == [[1234, 2], [6, 1.5]]


def test_labels_that_start_as_numbers(read):
    labels = [k % 7 if k < 150 else f"A{k}" for k in range(len(X))]
    table, notices = read(FRAME.assign(policy=labels, claim=labels).to_csv(index=False))
    np.testing.assert_array_equal(table.values, X)
    assert "'policy' (dates or text), 'claim' (dates or text)" in notices


@pytest.mark.parametrize("word", ["ND", "<LOD", "<0.05"])
def test_a_first_sample_without_detections_is_no_row_of_units(read, word):
    text = rows("well,{},{}", "site,lead,zinc", f"well,{word},{word}")
    with pytest.raises(cx.FormatError, match=f"line 2 has '{word}' in column 'lead'"):
        read(text)
    assert len(read(text, missing_words=[word])[0].values) == len(X) + 1


@pytest.mark.parametrize("inches", ['5" pipe', 'pipe 5"'])
def test_inches_among_cells_of_several_lines(read, inches):
    remarks = [inches if k % 37 == 0 else '"see\n1,2,""x""\nbelow"' for k in range(len(X))]
    lines = [f"{a},{b},{remark}" for (a, b), remark in zip(X, remarks, strict=True)]
    np.testing.assert_array_equal(read("\n".join(["a,b,remark", *lines]))[0].values, X)
