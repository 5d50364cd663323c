"""Results as text tables, and as HTML in a notebook."""

import html
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

# More names or numbers than this would not fit on a line.
_MOST_LISTED = 6
# Persian, Indic scripts and emoji are spelt with these two invisible characters.
_JOINERS = "\u200c\u200d"
# Else a notebook would typeset whatever lies between two dollar signs.
_NO_FORMULAS = "tex2jax_ignore mathjax_ignore"


def _visible_character(character: str) -> str:
    if character.isprintable() or character in _JOINERS or unicodedata.category(character) == "Zs":
        return character
    return character.encode("unicode_escape").decode()


def visible(text: str) -> str:
    """With Python's escapes for characters that steer a terminal, reverse text or break XML."""
    return text if text.isprintable() else "".join(map(_visible_character, text))


def visible_lines(text: str) -> str:
    return "\n".join(map(visible, text.split("\n")))


def as_markup(text: str) -> str:
    return html.escape(visible(text))


class Report(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    align: str  # < or > for each column
    footer: Sequence[str] = ()

    def text(self) -> str:
        given = [self.header, *self.rows] if self.header else self.rows
        lines = [[visible(cell) for cell in line] for line in given]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        table = [
            "  ".join(
                f"{cell:{side}{width}}"
                for cell, side, width in zip(line, self.align, widths, strict=True)
            ).rstrip()
            for line in lines
        ]
        return "\n".join(map(visible, [self.title, *(f"  {line}" for line in table), *self.footer]))

    def html(self) -> str:
        def row(cells: Sequence[str], tag: str) -> str:
            sides = ("left" if side == "<" else "right" for side in self.align)
            tagged = "".join(
                f'<{tag} style="text-align:{side}">{as_markup(cell)}</{tag}>'
                for cell, side in zip(cells, sides, strict=True)
            )
            return f"<tr>{tagged}</tr>"

        head = f"<thead>{row(self.header, 'th')}</thead>" if self.header else ""
        body = "".join(row(cells, "td") for cells in self.rows)
        footer = "".join(f"<p>{as_markup(line)}</p>" for line in self.footer)
        return (
            f'<div class="{_NO_FORMULAS}"><p><b>{as_markup(self.title)}</b></p>'
            f"<table>{head}<tbody>{body}</tbody></table>{footer}</div>"
        )


class Displayed:
    def _report(self) -> Report:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._report().text()

    def _repr_html_(self) -> str:
        return self._report().html()


def describe_columns(names: Sequence[str] | None) -> str:
    return f" of {', '.join(names)}" if names and len(names) <= _MOST_LISTED else ""


def describe_family(copula: Any) -> str:
    rotation = getattr(copula, "rotation", 0)
    unrotated = copula.base if type(copula).__name__ == "Rotated" else copula
    name = type(unrotated).__name__
    return f"{name} {rotation}" if rotation else name


def describe_count(nparams: float) -> str:
    """A number of parameters, which for a smoother is fractional."""
    return f"{nparams:.1f}".removesuffix(".0")


def describe_measure(value: Any, digits: int = 3) -> str:
    """A number, or the range of a matrix over its pairs."""
    if np.ndim(value) == 0:
        return f"{round(value, digits) + 0.0:.{digits}f}"
    pairs = value[np.triu_indices(len(value), 1)]
    return " to ".join(
        dict.fromkeys(describe_measure(x, digits) for x in (pairs.min(), pairs.max()))
    )


def _describe(value: Any) -> str:
    if isinstance(value, float):
        # A correlation a hair from 1 must not print as 1.
        return f"{value:.9g}" if 0.99999 < abs(value) < 1 else f"{value:.5g}"
    if isinstance(value, np.ndarray) and (value.ndim > 1 or value.size > _MOST_LISTED):
        return f"<{' x '.join(map(str, value.shape))} array>"
    if isinstance(value, list | tuple | np.ndarray):
        items = ", ".join(map(_describe, value))
        return f"({items})" if isinstance(value, tuple) else f"[{items}]"
    if hasattr(value, "_arguments"):
        return f"{describe_family(value)}({describe_params(value._arguments())})"
    return str(getattr(value, "__name__", value))


def describe_params(params: Mapping[str, Any], errors: Mapping[str, Any] | None = None) -> str:
    def error(name: str) -> str:
        value = (errors or {}).get(name)
        return f" +/- {value:.2g}" if isinstance(value, float) and np.isfinite(value) else ""

    return ", ".join(f"{name}={_describe(value)}{error(name)}" for name, value in params.items())
