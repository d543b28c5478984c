"""How results look in a notebook."""

from collections.abc import Sequence
from html import escape
from typing import Any

import polars as pl


def _cell(value: Any) -> str:
    return (
        "" if value is None else f"{value:.4g}" if isinstance(value, float) else escape(str(value))
    )


def as_html(sentences: Sequence[str], table: pl.DataFrame) -> str:
    """The first sentence is the headline."""
    headline, *details = map(escape, sentences)
    rows = [
        "".join(f"<th>{escape(name)}</th>" for name in table.columns),
        *("".join(f"<td>{_cell(value)}</td>" for value in row) for row in table.rows()),
    ]
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    return f"<p><strong>{headline}</strong> {' '.join(details)}</p><table>{body}</table>"
