"""Every released name, signature and flag is still accepted as it was."""

import argparse
import json

import pytest
from support.released_api import class_breaks, describe, describe_flags, flag_breaks, name_breaks
from support.releases import RELEASES

COMPARISONS = {"names": name_breaks, "classes": class_breaks, "flags": flag_breaks}


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
@pytest.mark.parametrize("part", COMPARISONS)
def test_nothing_released_is_broken(release, part):
    released = json.loads((release / f"{part}.json").read_text(encoding="utf-8"))
    assert released
    assert list(COMPARISONS[part](released, describe()[part])) == []


@pytest.mark.parametrize(
    ("current", "complaint"),
    [
        ("(x, y=1, *, z='a', **rest)", None),
        ("(x=0, y=1, new=2, *, other=None, z='a', **options)", None),
        ("(data, y=1, *, z='a', **rest)", "x is gone"),
        ("(x, y=1, **rest)", "z is gone"),
        ("(x, y=1, *, z='a')", "** is gone"),
        ("(x, new=2, y=1, *, z='a', **rest)", "y has moved"),
        ("(x, *, y=1, z='a', **rest)", "y is of another kind"),
        ("(x, /, y=1, *, z='a', **rest)", "x is of another kind"),
        ("(x, y=2, *, z='a', **rest)", "y has another default"),
        ("(x, y=1, *, z, **rest)", "z has another default"),
        ("(x, y=1, *, z='a', new, **rest)", "new is new and required"),
    ],
)
def test_a_changed_signature_is_judged(current, complaint):
    found = list(name_breaks({"f": "(x, y=1, *, z='a', **rest)"}, {"f": current, "g": "(a)"}))
    assert found[:1] == ([f"f: {complaint}"] if complaint else [])


def test_a_lost_attribute_is_noticed():
    assert list(name_breaks({"C.a": None}, {"C.b": None})) == ["C.a is gone"]
    assert list(name_breaks({"C.a": None}, {"C.a": "()"}))
    assert list(name_breaks({"C.a": "()"}, {"C.a": None}))


def test_a_changed_class_is_noticed():
    released = {"C": {"bases": ["tuple"], "fields": ["a", "b"]}}
    assert list(class_breaks(released, {"C": {"bases": [], "fields": ["b", "a"]}})) == [
        "C is no longer a tuple",
        "C unpacks differently",
    ]


FLAGS = {
    "file": {},
    "--kind": {"choices": ["a", "b"], "default": "a"},
    "--count": {"type": int},
    "--quiet": {"action": "store_true"},
}


def described(flags, exclusive=()):
    command = argparse.ArgumentParser(prog="x")
    group = command.add_mutually_exclusive_group()
    for flag, options in flags.items():
        if options is not None:
            (group if flag in exclusive else command).add_argument(flag, **options)
    return describe_flags(command)


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"--new": {}, "--kind": {"choices": ["c", "b", "a"], "default": "a"}}, None),
        ({"--quiet": None}, "--quiet is gone"),
        ({"--quiet": {}}, "--quiet has another action"),
        ({"--kind": {"choices": ["a"], "default": "a"}}, "--kind has fewer choices"),
        ({"--kind": {"choices": ["a", "b"], "default": "b"}}, "--kind has another default"),
        ({"--count": {"type": int, "choices": [1]}}, "--count has fewer choices"),
        ({"--count": {"type": int, "nargs": 2}}, "--count has another nargs"),
        ({"--count": {"type": int, "required": True}}, "--count has become required"),
        ({"--count": {"type": str}}, "--count reads its text differently"),
        ({"--new": {"required": True}}, "--new is new and required"),
        ({"second": {}}, "second is new and required"),
    ],
)
def test_a_changed_flag_is_judged(changes, complaint):
    found = list(flag_breaks(described(FLAGS), described(FLAGS | changes)))
    assert found[:1] == ([f"x {complaint}"] if complaint else [])


def test_flags_that_no_longer_go_together_are_noticed():
    found = flag_breaks(described(FLAGS), described(FLAGS, exclusive=["--kind", "--count"]))
    assert "x --kind excludes another flag" in found
