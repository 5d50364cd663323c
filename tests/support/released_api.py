"""The public interface as plain data, and the ways in which a later one could break it."""

import argparse
import ast
import inspect
from typing import NamedTuple

from copulax._cli.arguments import parser

from . import public_api

# Given to each flag that converts its text, to record what it accepts.
FLAG_TEXTS = ["0", "1", "1e3", "a, b", "tab", ";"]


def _describe_names():
    """For each name and member, its signature, or None if it is not called."""
    called, found = public_api.entry_points(), {}
    for name, value in {**public_api.exported(), **public_api.returned()}.items():
        found[name] = public_api.signature(value) if name in called else None
        if inspect.isclass(value):
            for member in public_api.members(value):
                attribute, bracket, rest = member.partition("(")
                found[f"{name}.{attribute}"] = bracket + rest or None
    return found


def _describe_classes():
    """What `isinstance`, `except` and unpacking rely on."""
    exported, found = public_api.exported(), {}
    for name, value in {**exported, **public_api.returned()}.items():
        if inspect.isclass(value):
            bases = [
                base.__name__
                for base in value.__mro__[1:-1]
                if base.__module__ == "builtins" or base.__name__ in exported
            ]
            found[name] = {"bases": bases, "fields": list(getattr(value, "_fields", ()))}
    return found


def _conversions(action):
    found = {}
    for text in FLAG_TEXTS if action.type else ():
        try:
            found[text] = action.type(text)
        except (argparse.ArgumentTypeError, ValueError):
            continue
    return found


def describe_flags(command):
    """Each flag and positional argument of a parser, and of its subcommands."""
    found = {}
    positionals = [action for action in command._actions if not action.option_strings]
    for action in command._actions:
        rivals = [
            flag
            for group in command._mutually_exclusive_groups
            if action in group._group_actions
            for rival in group._group_actions
            if rival is not action
            for flag in rival.option_strings
        ]
        for flag in action.option_strings or [action.dest]:
            found[f"{command.prog} {flag}"] = {
                "action": type(action).__name__,
                "position": positionals.index(action) if action in positionals else None,
                "nargs": action.nargs,
                "default": action.default,
                "required": action.required,
                "choices": None if action.choices is None else list(action.choices),
                "converts": _conversions(action),
                "excludes": [f"{command.prog} {rival}" for rival in rivals],
            }
        if isinstance(action, argparse._SubParsersAction):
            for subcommand in action.choices.values():
                found |= describe_flags(subcommand)
    return found


def describe():
    return {
        "names": _describe_names(),
        "classes": _describe_classes(),
        "flags": describe_flags(parser()),
    }


class Parameter(NamedTuple):
    kind: str
    position: int | None
    default: str | None


def _parameters(signature):
    arguments = ast.parse(f"def f{signature}: pass").body[0].args
    positional = arguments.posonlyargs + arguments.args
    defaults = [None] * (len(positional) - len(arguments.defaults)) + arguments.defaults
    found = {}
    for position, (argument, default) in enumerate(zip(positional, defaults, strict=True)):
        kind = "positional or keyword" if argument in arguments.args else "positional"
        found[argument.arg] = Parameter(kind, position, default and ast.unparse(default))
    for argument, default in zip(arguments.kwonlyargs, arguments.kw_defaults, strict=True):
        found[argument.arg] = Parameter("keyword", None, default and ast.unparse(default))
    if arguments.vararg:
        found["*"] = Parameter("variadic", len(positional), "()")
    if arguments.kwarg:
        found["**"] = Parameter("variadic", None, "{}")
    return found


def _signature_breaks(released, current):
    before, now = _parameters(released), _parameters(current)
    for name, old in before.items():
        new = now.get(name)
        if new is None:
            yield f"{name} is gone"
        elif new.kind != old.kind:
            yield f"{name} is of another kind"
        elif new.position != old.position:
            yield f"{name} has moved"
        elif old.default is not None and new.default != old.default:
            yield f"{name} has another default"
    for name, new in now.items():
        if name not in before and new.default is None:
            yield f"{name} is new and required"


def name_breaks(released, current):
    for name, signature in released.items():
        if name not in current:
            yield f"{name} is gone"
        elif (signature is None) != (current[name] is None):
            yield f"{name} has changed between an attribute and a call"
        elif signature is not None:
            yield from (f"{name}: {text}" for text in _signature_breaks(signature, current[name]))


def class_breaks(released, current):
    for name, old in released.items():
        new = current.get(name, {"bases": [], "fields": []})
        for base in old["bases"]:
            if base not in new["bases"]:
                yield f"{name} is no longer a {base}"
        if old["fields"] and new["fields"] != old["fields"]:
            yield f"{name} unpacks differently"


def _one_flag_breaks(old, new, released):
    for aspect in ("action", "position", "nargs", "default"):
        if new[aspect] != old[aspect]:
            yield f"has another {aspect}"
    if new["required"] and not old["required"]:
        yield "has become required"
    if new["choices"] is not None and (
        old["choices"] is None or not set(old["choices"]) <= set(new["choices"])
    ):
        yield "has fewer choices"
    if any(new["converts"].get(text) != value for text, value in old["converts"].items()):
        yield "reads its text differently"
    if any(rival in released and rival not in old["excludes"] for rival in new["excludes"]):
        yield "excludes another flag"


def flag_breaks(released, current):
    for flag, old in released.items():
        if flag not in current:
            yield f"{flag} is gone"
        else:
            yield from (f"{flag} {text}" for text in _one_flag_breaks(old, current[flag], released))
    commands = {flag.rpartition(" ")[0] for flag in released}
    for flag, new in current.items():
        if flag not in released and new["required"] and flag.rpartition(" ")[0] in commands:
            yield f"{flag} is new and required"
