"""Results that show themselves, as text and in a notebook."""

import textwrap
from html import escape
from typing import TypeAlias

import numpy as np
import pandas as pd

Part: TypeAlias = str | pd.DataFrame | pd.Series
_MOST_ROWS, _WIDTH = 60, 100


class Shown:
    def _shown(self) -> tuple[str, list[tuple[str, Part]]]:
        """A title, and each part under its heading, which may be empty."""
        raise NotImplementedError

    def __repr__(self) -> str:
        title, parts = self._shown()
        return "\n\n".join([title, *("\n".join(filter(None, [heading, _as_text(part)])) for heading, part in parts)])

    def _repr_html_(self) -> str:
        title, parts = self._shown()
        body = (f"<h5>{escape(heading)}</h5>" * bool(heading) + _as_html(part) for heading, part in parts)
        return f"<div><h4>{escape(title)}</h4>{''.join(body)}</div>"


def noted(notes: list[str]) -> list[tuple[str, Part]]:
    return [("", f"Note: {note}") for note in notes]


def number(value: float) -> str:
    if np.isnan(value):
        return ""
    if abs(value) >= 1000 or value % 1 == 0:
        return f"{value + 0:,.0f}"
    return f"{value:.2f}" if abs(value) >= 10 else f"{value:.4f}" if abs(value) >= 0.001 else f"{value:.2g}"


def _as_text(part: Part) -> str:
    if isinstance(part, str):
        return textwrap.fill(part, _WIDTH)
    return textwrap.indent(part.rename_axis(None).to_string(max_rows=_MOST_ROWS, na_rep=""), "  ")


def _as_html(part: Part) -> str:
    if isinstance(part, str):
        return f"<p>{escape(part)}</p>"
    return pd.DataFrame(part).to_html(header=part.ndim == 2, max_rows=_MOST_ROWS, index_names=False, na_rep="")
