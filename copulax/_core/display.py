"""Results as text tables, and as HTML in a notebook."""

import html
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

# More names or numbers than this would not fit on a line.
_MOST_LISTED = 6


class Report(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    align: str  # < or > for each column
    footer: Sequence[str] = ()

    def text(self) -> str:
        lines = [self.header, *self.rows] if self.header else self.rows
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        table = [
            "  ".join(
                f"{cell:{side}{width}}"
                for cell, side, width in zip(line, self.align, widths, strict=True)
            ).rstrip()
            for line in lines
        ]
        return "\n".join([self.title, *(f"  {line}" for line in table), *self.footer])

    def html(self) -> str:
        def row(cells: Sequence[str], tag: str) -> str:
            sides = ("left" if side == "<" else "right" for side in self.align)
            tagged = "".join(
                f'<{tag} style="text-align:{side}">{html.escape(cell)}</{tag}>'
                for cell, side in zip(cells, sides, strict=True)
            )
            return f"<tr>{tagged}</tr>"

        head = f"<thead>{row(self.header, 'th')}</thead>" if self.header else ""
        body = "".join(row(cells, "td") for cells in self.rows)
        footer = "".join(f"<p>{html.escape(line)}</p>" for line in self.footer)
        return (
            f"<div><p><b>{html.escape(self.title)}</b></p>"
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
