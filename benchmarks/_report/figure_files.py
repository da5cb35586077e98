"""Save figures as PDF and PNG, drawing only those that have changed.

Each file carries a fingerprint of the data and code that drew it, so there is no index to fall out of step.
"""

import functools
import hashlib
import io
import json
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
from matplotlib.figure import Figure

from persuasion_gym._for_benchmarks import when_free, write_atomically

from .canvas import DOTS_PER_INCH, house_style

_MARK = "persuasion-gym figure "
_OUR_NAMES = re.compile(r"((regret|prices)-\d+|regret-by-horizon|offers|suites)(-\d+)?\.(pdf|png)")


class Drawing(NamedTuple):
    """A figure yet to be drawn, by `draw(*data)`. Its `name` holds nothing that a user chose."""

    name: str
    caption: str
    draw: Callable[..., Figure]
    data: tuple[Any, ...]


class Image(NamedTuple):
    caption: str
    png: bytes

    @property
    def inches(self) -> float:
        return int.from_bytes(self.png[16:20]) / DOTS_PER_INCH  # A PNG's header holds its width here.


def save_figures(sections: Mapping[str, list[Drawing]], folder: Path) -> dict[str, list[Image]]:
    """Bring the folder up to date, removing figures of an earlier report that this one lacks."""
    folder.mkdir(exist_ok=True)
    images = {section: [_save(item, folder) for item in drawings] for section, drawings in sections.items()}
    current = {drawing.name for drawings in sections.values() for drawing in drawings}
    for path in folder.iterdir():
        if path.stem not in current and _OUR_NAMES.fullmatch(path.name) and _MARK.encode() in _read(path):
            path.unlink(missing_ok=True)
    return images


def _save(drawing: Drawing, folder: Path) -> Image:
    data = json.dumps([drawing.name, drawing.data, _code()], default=lambda array: array.tolist())
    fingerprint = _MARK + hashlib.sha256(data.encode()).hexdigest()[:24]
    files = {kind: _read(folder / f"{drawing.name}.{kind}") for kind in ("pdf", "png")}
    if not all(fingerprint.encode() in content for content in files.values()):
        with house_style():
            figure = drawing.draw(*drawing.data)
            for kind in files:
                buffer = io.BytesIO()
                figure.savefig(buffer, format=kind, metadata={"Keywords": fingerprint, "CreationDate": None})
                files[kind] = buffer.getvalue()
                write_atomically(folder / f"{drawing.name}.{kind}", files[kind])
    return Image(drawing.caption, files["png"])


def _read(path: Path) -> bytes:
    try:
        return when_free(path.read_bytes)
    except FileNotFoundError:
        return b""


@functools.cache
def _code() -> str:
    source = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    return matplotlib.__version__ + hashlib.sha256(source).hexdigest()
