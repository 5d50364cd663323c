"""Saving and loading models."""

import json
import os

import numpy as np
import pytest
from support.cases import EXTREME, TYPICAL, spread_rotations
from support.paths import FIXTURES
from support.vines import random_vine

import copulax as cx

OTHERS = [cx.Independence(5), cx.Comonotone(3), cx.Countermonotone(), random_vine(3, 1, 0)]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.json"


def test_round_trips_to_the_bit(path):
    for model in [*spread_rotations(TYPICAL + EXTREME), *OTHERS, random_vine(7, 1)]:
        cx.save(model, path)
        assert cx.load(path) == model
        np.testing.assert_array_equal(cx.load(path).sample(3, rng=1), model.sample(3, rng=1))


@pytest.mark.parametrize("format", ["copulax", "vinecopulib"])
def test_results_save_their_model_with_its_names(path, format):
    data = dict(zip(["größe", "a,b", "$x$"], random_vine(3, 1).sample(300, rng=1).T, strict=True))
    cx.save(cx.fit_vine(data, "frank"), path, format=format)
    assert cx.load(path).columns == tuple(data)
    del data["a,b"]
    cx.save(cx.select(data, "frank"), path, format=format)
    assert cx.load(path).columns == tuple(data)


@pytest.mark.parametrize("file", sorted(FIXTURES.glob("v*.json")), ids=lambda file: file.stem)
def test_files_of_every_version_keep_their_meaning(file):
    expected = json.loads((FIXTURES / "expected.json").read_text())[file.stem]
    model = cx.load(file)
    assert list(model.columns or ()) == expected["columns"]
    assert model.logpdf(expected["point"]) == pytest.approx(expected["logpdf"], rel=1e-10)


def mutations(node):
    """The document with each value in turn removed, or replaced by something of another kind."""
    keys = (
        node.keys()
        if isinstance(node, dict)
        else range(len(node))
        if isinstance(node, list)
        else ()
    )
    for key in keys:
        shorter = node.copy()
        del shorter[key]
        yield shorter
        for value in [None, "os.system", -1, 10**400, 10**15, [], {}, [[1]], *mutations(node[key])]:
            changed = node.copy()
            changed[key] = value
            yield changed


@pytest.mark.parametrize("format", ["copulax", "vinecopulib"])
def test_damage_gives_a_model_or_a_clear_error(path, format):
    cx.save(random_vine(3, 2)._replace(_columns=("a", "b", "c")), path, format=format)
    text = path.read_text()
    damaged = [text[:k] for k in range(0, len(text) - 1, 7)]
    refused = 0
    for content in [*damaged, *map(json.dumps, mutations(json.loads(text)))]:
        path.write_text(content)
        try:
            model = cx.load(path)
        except cx.FormatError:
            refused += 1
        else:
            assert np.isfinite(model.logpdf([0.5] * 3))
    assert refused > 400


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b'{"format": "copulax", "version": 99, "model": {}}', "newer copulax"),
        (b'{"format": "copulax", "version": 1, "model": {"type": "eval"}}', "'eval' is unknown"),
        (b'{"format": "copulax", "version": 1, "model": NaN}', "NaN"),
        (b"[" * 10**5, "nested too deeply"),
        (b"\x80\x04\x95", "not JSON"),
        (b"", "not JSON"),
        (b'{"a": 1}', "no model"),
    ],
    ids=range(7),
)
def test_refusals(path, content, message):
    path.write_bytes(content)
    with pytest.raises(cx.FormatError, match=rf"model\.json.*{message}"):
        cx.load(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_that_an_editor_saved_again(path, encoding):
    cx.save(cx.Gumbel(2), path)
    path.write_text(json.dumps(json.loads(path.read_text()), indent=2), encoding, newline="\r\n")
    assert cx.load(path) == cx.Gumbel(2)


def test_a_failed_save_leaves_the_old_file(path, monkeypatch):
    cx.save(cx.Gumbel(2), path)
    with pytest.raises(cx.FormatError):
        cx.save(cx.Gumbel(99), path, format="vinecopulib")

    def full(_):
        raise OSError("no space left")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="no space"):
        cx.save(cx.Gumbel(3), path)
    assert cx.load(path) == cx.Gumbel(2)
    assert list(path.parent.iterdir()) == [path]
    with pytest.raises(FileNotFoundError, match=r"absent.model\.json"):
        cx.save(cx.Gumbel(3), path.parent / "absent" / "model.json")
