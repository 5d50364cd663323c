"""Files as people save them give the clean file's numbers, or a message that says what to do."""

import gzip
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support.table_files import reader_in

import copulax as cx

X = (np.random.default_rng(1).normal(size=(30, 2)) * [3000, 2]).round(2)
NAMES = ["coût", "size"]
FRAME = pd.DataFrame(X, columns=NAMES)
CLEAN = FRAME.to_csv(index=False)
LINES = CLEAN.splitlines()


def rows(template, header="coût,size"):
    return "\n".join([header, *(template.format(*row, k=k) for k, row in enumerate(X, 1))])


def with_line(number, text):
    return "\n".join([*LINES[: number - 1], text, *LINES[number - 1 :]])


def workbook(*title):
    book, out = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["About"])
    sheet = book.create_sheet("data")
    for row in [*title, NAMES, *X.tolist()]:
        sheet.append(row)
    book.save(out)
    return out.getvalue()


def npy(array):
    np.save(out := io.BytesIO(), array)
    return out.getvalue()


@pytest.fixture
def read(tmp_path):
    return reader_in(tmp_path)


SWAP = str.maketrans(",.", ".,")
SAME = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252")
    },
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned": rows("{:12} {:8}", "  coût   size"),
    "padded": rows(' {} , "{}"', " coût , size "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "declared": "sep=;\n" + CLEAN.replace(",", ";"),
    "thousands": rows('"{:,}","{}"'),
    "thousands by points": rows("{:,};{}", "coût;size").translate(SWAP),
    "thousands by spaces": rows("{:_};{}", "coût;size").replace("_", "\u202f"),
    "currency": rows('"${:,}",{}').replace("-", "\u2212"),
    "title": "Losses, by year\nExported 2024-01-01\n\n" + CLEAN,
    "padded title": "Losses,\n,\n" + CLEAN,
    "comments": "# a, b\n" + with_line(9, "# checked"),
    "numpy header": "# " + CLEAN,
    "blank rows": with_line(5, ",\n\n  ") + "\n,\n",
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "write.csv": rows('"{k}",{},{}', '"","coût","size"'),
    "write.table": rows('"{k}" {} {}', '"coût" "size"'),
    "dates and text": rows('2024-01-{k:02},{},"a; b,\nc",{}', "day,coût,note,size"),
    "stray bytes": rows("{},{},é~", "coût,size,note").encode().replace(b"~", b"\xff\0", 1),
    "compact dates": rows("2{k:03}0101,{},{}", "when,coût,size"),
    "gzip": gzip.compress(CLEAN.encode()),
    "parquet": FRAME.assign(when=pd.Timestamp(0)).set_index(np.arange(30) ** 2).to_parquet(),
    "xlsx": workbook(["Losses"], []),
    "records": npy(np.rec.fromarrays(X.T, names=NAMES)),
}


@pytest.mark.parametrize("form", SAME)
def test_the_same_numbers(read, form):
    table, _ = read(SAME[form])
    assert table.names == NAMES
    np.testing.assert_array_equal(table.values, X)


@pytest.mark.parametrize(
    "content",
    ["\n".join(LINES[1:]), npy(X.astype(">f8")), pd.DataFrame(X).to_csv()],
    ids=["text", "npy", "numbered"],
)
def test_without_names(read, content):
    np.testing.assert_array_equal(read(content)[0].values, X)


@pytest.mark.parametrize("word", ["", "NA", "n/a", "#N/A", "NULL", " - ", "NaN", "-999"])
@pytest.mark.parametrize("line", [2, 20])
def test_missing_values_keep_their_row(read, word, line):
    table, _ = read(with_line(line, f"{word},1.5"), missing_words=["-999"] * (word == "-999"))
    np.testing.assert_array_equal(table.values, np.insert(X, line - 2, [np.nan, 1.5], axis=0))
    assert table.place(line - 2) == f"line {line}"


def test_what_is_left_out_is_said(read):
    _, notices = read("Title\n" + rows("{k},2024-01-01,{},{}", "n,day,coût,size"))
    assert "'n' (row numbers), 'day' (dates or text)" in notices
    assert "Skipped line 1" in notices
    table, _ = read(rows("{k},{},{}", "n,coût,size"), columns=["SIZE", "0"])
    assert (table.names, table.values[-1, 1]) == (["size", "n"], 30)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (with_line(2, "oops,1.5"), "line 2 has 'oops' in column 'coût'"),
        ("# c\n\n" + with_line(20, "\n1.5,12x"), "line 23 has '12x' in column 'size'"),
        (with_line(7, "inf,1"), "line 7 .* not finite"),
        (with_line(2, "1.5"), "line 2 has 1 cell"),
        (with_line(7, "1,2,3"), "line 7 has 3 cell"),
        (with_line(7, '"1,5",2'), "line 7 .*--decimal"),
        ("a;b\n1.234;5\n2.345;7\n9.111;2", "line 2 .*--decimal"),
        ('a,b\n"1,234",5\n"2,345",7\n"9,111",2', "line 2 .*--decimal"),
        (rows("x,{},{}", "k,a,b") + "\nTotal,1,2", "line 32 .*--skip-footer"),
        (workbook()[:300], "damaged"),
        (npy(X.astype(object)), "damaged"),
        (npy(X[:, 0]), "not a table"),
        (b"", "empty"),
        ("a,b\n", "no rows"),
        (bytes(range(256)), "not text"),
        (rows("{},x"), "two numeric columns.*'size'"),
        (",".join(["1"] * 20_000), "limit is 16,384"),
    ],
    ids=lambda x: x[:20] if isinstance(x, str) else "",
)
def test_a_message_names_the_cause(read, content, message):
    with pytest.raises(cx.FormatError, match=message):
        read(content)


def test_options_settle_what_is_ambiguous(read):
    content = "a;b\n1.234;5\n2.345;7\n9.111;2"
    assert read(content, decimal=",")[0].values[0, 0] == 1234
    assert read(content, decimal=".")[0].values[0, 0] == 1.234
    assert read(content.replace(";5", ";5,5"))[0].values[0].tolist() == [1234, 5.5]
    assert (
        read(CLEAN.replace("coût", "сумма").encode("cp1251"), encoding="cp1251")[0].names[0]
        == "сумма"
    )
    assert len(read(CLEAN + "Source: us\n", skip_footer=1)[0].values) == 30
    assert len(read(pd.DataFrame(X).to_csv(index=False), header=False)[0].values) == 31
    assert read(rows("{},{}", "7,3"), header=True)[0].names == ["7", "3"]
