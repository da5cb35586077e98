"""A grid of panels above one legend, in the same style whatever the user's Matplotlib settings."""

import contextlib
import math
import textwrap
import zlib
from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

import matplotlib.style
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont, get_font

from .._results.labels import printable

Panel = TypeVar("Panel")

DOTS_PER_INCH = 150  # Sharp on a screen, and small enough to embed in the page.
_FONT = "DejaVu Sans"
_STYLE: dict[str, Any] = {
    "axes.edgecolor": "#888888",
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "axes.titley": 1.0,
    "font.family": _FONT,
    "font.size": 9,
    "grid.color": "#e8e8e8",
    "legend.frameon": False,
    "pdf.fonttype": 42,  # Many publishers refuse the default, Type 3.
    "savefig.dpi": DOTS_PER_INCH,
    "text.parse_math": False,  # A dollar sign in a name does not start a formula.
}
_MAX_PANELS = 12  # Four rows of three fill a printed page.
# The layout is fixed, since Matplotlib's automatic one measures every tick and is slow. Sizes are in inches,
# chosen by eye for the 9-point font.
_LEFT, _RIGHT, _ABOVE, _BELOW = 0.85, 0.25, 0.5, 0.5  # Margins of a panel.
_LINE, _LETTER = 0.2, 0.08  # The height of a line of text, and the width of a letter.
_LEGEND_HANDLE = 0.8  # The sample line before a legend's label, with its padding.
_X_LABEL_OFFSET, _Y_LABEL_OFFSET = 0.3, 0.5
_PANEL_SIZES = {1: (6.1, 3.8), 2: (4.2, 3.2), 3: (3.2, 2.8)}  # By the number of columns.


def house_style() -> contextlib.AbstractContextManager[None]:
    return matplotlib.style.context(["default", _STYLE])


def pages(stem: str, panels: Mapping[str, Panel]) -> Iterator[tuple[str, dict[str, Panel]]]:
    """Split panels among as many figures as keep them legible, named `stem`, `stem-2`, and so on."""
    items = list(panels.items())
    for page, start in enumerate(range(0, len(items), _MAX_PANELS), 1):
        yield stem if page == 1 else f"{stem}-{page}", dict(items[start : start + _MAX_PANELS])


def panel_grid(
    titles: list[str], legend: Mapping[str, Artist], height_scale: float = 1, columns: int = 0
) -> tuple[Figure, list[Axes]]:
    """A figure with a titled panel for each title."""
    columns = columns or (2 if len(titles) == 4 else min(len(titles), 3))
    rows = math.ceil(len(titles) / columns)
    panel_width, panel_height = _PANEL_SIZES[columns]
    panel_height *= height_scale
    width = columns * (_LEFT + panel_width) + _RIGHT

    labels = [label(name, width=60, lines=3) for name in legend]
    longest = max((len(line) for text in labels for line in text.splitlines()), default=0)
    across = max(1, min(len(labels), int(width / (_LEGEND_HANDLE + _LETTER * longest))))
    down = math.ceil(len(labels) / across)
    legend_height = _LINE * (1 + down + sum(text.count("\n") for text in labels))
    height = rows * (_ABOVE + panel_height + _BELOW) + legend_height

    figure = Figure(figsize=(width, height))
    panels = []
    for place, title in enumerate(titles):
        row, column = divmod(place, columns)
        left = _LEFT + column * (_LEFT + panel_width)
        bottom = height - (row + 1) * (_ABOVE + panel_height) - row * _BELOW
        axes = figure.add_axes((left / width, bottom / height, panel_width / width, panel_height / height))
        axes.set_title(label(title, width=int(panel_width / _LETTER), lines=2))
        axes.xaxis.set_label_coords(0.5, -_X_LABEL_OFFSET / panel_height)
        axes.yaxis.set_label_coords(-_Y_LABEL_OFFSET / panel_width, 0.5)
        panels.append(axes)
    if legend:
        # Older Matplotlib drops a label that starts with an underscore.
        padded = [textwrap.indent(text, " ") for text in labels]
        columns_needed = math.ceil(len(labels) / down)
        figure.legend(legend.values(), padded, loc="lower center", ncols=columns_needed, handlelength=3)
    return figure, panels


def label(name: str, width: int, lines: int) -> str:
    """A name wrapped to fit, with letters that the font lacks spelt out rather than drawn as boxes."""
    font = get_font(findfont(_FONT))
    text = "".join(char if font.get_char_index(ord(char)) else ascii(char)[1:-1] for char in printable(name))
    if len(text) > width * lines:
        # Keep both ends, where paths and parameters mostly differ. A checksum stands for the middle.
        middle = f"…{zlib.crc32(text.encode()):08x}…"
        text = text[: width - len(middle) // 2] + middle + text[len(middle) // 2 - width * (lines - 1) :]
    wrapped = textwrap.wrap(text, width)
    if len(wrapped) > lines:
        wrapped = [text[start : start + width] for start in range(0, len(text), width)]
    return "\n".join(wrapped)
