"""A figure as an SVG element of a page."""

import io
import re
import warnings

from markupsafe import Markup, escape
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.textpath import text_to_path

from .figures import STYLE

#: In points: a line of text with its padding, a tick with its gap, and the rim of the figure.
_LINE, _TICK, _RIM = 16, 7, 4


def _set_margins(figure: Figure) -> None:
    """For a plain plot. Constrained layout would draw it three times to find the same."""
    axes, (width, height) = figure.axes[0], 72 * figure.get_size_inches()
    font, spelled = axes.yaxis.label.get_fontproperties(), []
    for axis in (axes.xaxis, axes.yaxis):
        labels = axis.get_major_formatter().format_ticks(list(axis.get_majorticklocs()))
        spelled.append(
            max(
                (
                    text_to_path.get_text_width_height_descent(line, font, False)[0]
                    for label in labels
                    for line in label.split("\n")
                ),
                default=0,
            )
        )
    left = _RIM + _TICK + spelled[1] + _LINE * bool(axes.get_ylabel())
    right = _RIM + spelled[0] / 2
    above = [axes.get_title("left"), axes.yaxis.get_major_formatter().get_offset()]
    figure.set_layout_engine(None)
    figure.subplots_adjust(
        left=left / width,
        right=1 - right / width,
        bottom=(_RIM + _TICK / 2 + 2 * _LINE) / height,
        top=1 - (2 * _RIM + _LINE * sum(map(bool, above))) / height,
    )


def inline(figure: Figure, description: str, prefix: str) -> Markup:
    """matplotlib escapes the text. `prefix` makes the ids unique within the page."""
    buffer = io.StringIO()
    with rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser draws the text
        if len(figure.axes) == 1 and not figure.axes[0].get_legend():
            _set_margins(figure)
        metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        figure.savefig(buffer, format="svg", dpi=130, metadata=metadata)
    svg = buffer.getvalue()
    # Only within a tag, since users' text may hold the same letters.
    svg = re.sub(r'( id="|href="#|url\(#)(?=[^<>]*>)', rf"\1{prefix}", svg)
    svg = re.sub(r' xmlns(:\w+)?="http[^"]*"', "", svg[svg.index("<svg") :], count=2)
    svg = re.sub(r"(<style[^>]*>)\*", r"\1svg *", svg)
    label = f'<svg role="img" aria-label="{escape(description)}"'
    return Markup(svg.replace("<svg", label, 1))
