"""Damaged files give a model, a table or a FormatError, promptly and in little memory."""

import contextlib
import gzip
import io
import json
import time
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from support.attempts import Attempts
from support.paths import FIXTURES
from support.strategies import examples, numbers

import copulax as cx
from copulax._files import native, vinecopulib
from copulax._files.tables.reading import read_table
from copulax._files.tables.sheet import Reading

SAVED = sorted(FIXTURES.glob("v1-*.json"))
DOCUMENTS = [json.loads(path.read_text(encoding="utf-8")) for path in SAVED]
DOCUMENTS.append(
    vinecopulib.to_document(cx.Vine(cx.VineStructure.dvine([0, 1, 2]), [cx.Joe(2)] * 3))
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "file"


@contextlib.contextmanager
def cheaply(megabytes=30):
    import scipy.stats  # noqa: F401  (so that importing it is not counted)

    start, pool = time.process_time(), pa.default_memory_pool()
    # pyarrow 15 counts no total, so there only a rise of the peak shows.
    allocated = getattr(pool, "total_bytes_allocated", pool.max_memory)
    before = allocated()
    tracemalloc.start()
    try:
        yield
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak + allocated() - before < megabytes * 1e6
    assert time.process_time() - start < 60  # a hang, not a speed


def places(node):
    keys = node if isinstance(node, dict) else range(min(len(node), 3))
    for key in keys:
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


leaves = st.one_of(
    st.none(),
    numbers,
    st.integers(-2, 5),
    st.sampled_from([10**k for k in (4, 6, 9, 18, 400)] + [True, "", "norm", "gumbel"]),
    st.sampled_from(sorted(native._classes())),
    st.sampled_from([d["model"] for d in DOCUMENTS if "model" in d]),
)


def test_models_with_a_field_replaced(path):
    attempts = Attempts(cx.FormatError)

    @examples(400)
    @given(data=st.data())
    def check(data):
        document = json.loads(json.dumps(data.draw(st.sampled_from(DOCUMENTS))))
        found = list(places(document))
        node, key = found[data.draw(st.integers(0, len(found) - 1))]
        node[key] = data.draw(leaves | st.lists(leaves, max_size=3))
        path.write_text(json.dumps(document))
        with cheaply(), attempts.or_refused():
            model = cx.load(path)
            assert model.dim >= 2
            if model.dim < 100 and not isinstance(getattr(model, "copula", model), cx.Maxima):
                assert len(model.sample(2, rng=1)) == 2

    check()
    attempts.require(0.02)


def write_model(path, name, arguments):
    model = {"type": name, "arguments": arguments}
    path.write_text(json.dumps({"format": "copulax", "version": 1, "model": model}))


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("Toeplitz", {"lags": [0] * 9999}),
        ("AR1", {"corr": 0.5, "dim": 10**4}),
        ("Factor", {"loadings": [[0] * 10**4] * 2}),
    ],
)
def test_small_files_of_large_models(path, name, arguments):
    write_model(path, "Gaussian", {"corr": {"type": name, "arguments": arguments}})
    with cheaply():
        assert cx.load(path).dim >= 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"dim": 10**6, "edges": []}, "dim must be"),
        ({"dim": 10**12, "edges": [], "order": [0, 1]}, "order must hold"),
    ],
)
def test_small_files_of_huge_vines(path, arguments, message):
    structure = {"type": "VineStructure", "arguments": arguments}
    write_model(path, "Vine", {"structure": structure, "pair_copulas": []})
    with cheaply(), pytest.raises(cx.FormatError, match=message):
        cx.load(path)


def written(write):
    stream = io.BytesIO()
    write(stream)
    return stream.getvalue()


def parquet(columns, **options):
    return written(lambda stream: pyarrow.parquet.write_table(pa.table(columns), stream, **options))


def workbook(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return written(book.save)


def with_sheet(change):
    """A small workbook, with its sheet's XML changed."""

    def write(stream):
        source = zipfile.ZipFile(io.BytesIO(FILES["xlsx"]))
        with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as target:
            for name in source.namelist():
                content = source.read(name)
                target.writestr(name, change(content) if "sheet1" in name else content)

    return written(write)


VALUES = np.random.default_rng(1).normal(size=(8, 2)).round(3)
TEXT = "title\nname;a;b\n" + "".join(f'"x y";{a};{b}\n' for a, b in VALUES).replace(".", ",")
FILES = {
    "csv": TEXT.encode(),
    "utf-16": TEXT.encode("utf-16"),
    "gzip": gzip.compress(TEXT.encode(), mtime=0),
    "npy": written(lambda stream: np.save(stream, VALUES)),
    "parquet": parquet({"a": VALUES[:, 0], "b": VALUES[:, 1], "c": ["x"] * 8}, compression="none"),
    "xlsx": workbook([["a", "b"], *VALUES.tolist()]),
}
pieces = st.binary(max_size=3) | st.sampled_from(
    [b'"', b"\n", b"\r", b";", b",", b"\0", b"9" * 12, b"e999", b"\xff\xff\xff\x7f", b"-", b" "]
)
edits = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 4), pieces), min_size=1, max_size=4)


def edited(content, changes):
    for share, removed, piece in changes:
        at = int(share * len(content))
        content = content[:at] + piece + content[at + (removed or len(piece)) :]
    return content


def check_table(path, content, attempts):
    path.write_bytes(content)
    with cheaply(), attempts.or_refused():
        table = read_table(str(path), Reading())
        assert table.values.shape[1] == len(table.names) >= 2
        assert not np.isinf(table.values).any()


@pytest.mark.parametrize("kind", FILES)
def test_tables_with_bytes_changed(path, kind):
    attempts = Attempts(cx.FormatError)

    @examples(40)
    @given(changes=edits)
    @example(changes=[])  # under a checksum, only the whole file can be read
    def check(changes):
        if kind == "xlsx" and len(changes) > 1:  # else a checksum is all that is ever tested
            check_table(path, with_sheet(lambda sheet: edited(sheet, changes)), attempts)
        else:
            check_table(path, edited(FILES[kind], changes), attempts)

    check()
    attempts.require(0.02)


BOMBS = {
    "gzip": lambda: gzip.compress(b"0,0\n" * 2**20) * 50,
    "npy": lambda: FILES["npy"].replace(b"(8, 2), }" + b" " * 12, b"(1000000000000, 2), }"),
    "parquet rows": lambda: parquet({c: pa.nulls(2 * 10**7, pa.int8()) for c in "ab"}),
    "parquet text": lambda: parquet(
        {"a": pa.DictionaryArray.from_arrays(np.zeros(10**5, "i4"), ["x" * 10**5])}
    ),
    "xlsx": lambda: with_sheet(lambda sheet: sheet.replace(b"</row>", b"</row>" + b" " * 10**7)),
}


@pytest.mark.parametrize("kind", BOMBS)
def test_small_files_of_huge_tables(path, kind):
    path.write_bytes(BOMBS[kind]())
    with cheaply(150), pytest.raises(cx.FormatError, match=r"would unpack|too short"):
        read_table(str(path), Reading())


def test_a_workbook_that_claims_a_billion_rows(path):
    path.write_bytes(with_sheet(lambda sheet: sheet.replace(b'r="9"', b'r="999999999"')))
    with pytest.raises(cx.FormatError, match="would unpack"):
        read_table(str(path), Reading())
