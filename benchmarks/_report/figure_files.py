"""Save figures as PDF and PNG, drawing only those that have changed.

Each file's metadata holds a hash of the data and the code that drew it, which tells whether it is current.
"""

import functools
import hashlib
import io
import json
import re
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
from matplotlib.figure import Figure

from persuasion_gym._for_benchmarks import when_free, without_collecting, write_atomically

from .canvas import DOTS_PER_INCH, house_style

_KINDS = ("pdf", "png")
_TAG = "persuasion-gym figure "
_FIGURE_FILE = re.compile(
    r"((regret|cumulative|prices)-\d+|regret-by-horizon|offers|suites)(-\d+)?\.(pdf|png)"
)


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


Files = dict[str, bytes]  # A figure in each format.
Submit = Callable[[Callable[[], Files]], Future[Files]]  # Starts a job in another process.


def save_figures(
    sections: Mapping[str, list[Drawing]], folder: Path, helper: Submit | None = None
) -> dict[str, list[Image]]:
    """Bring the folder up to date, removing figures of an earlier report that this one lacks.

    A `helper` draws every other figure.
    """
    folder.mkdir(exist_ok=True)
    drawings = [drawing for each in sections.values() for drawing in each]
    files = {each.name: {kind: _read(folder / f"{each.name}.{kind}") for kind in _KINDS} for each in drawings}
    jobs = {}
    for drawing in drawings:
        fingerprint = _fingerprint(drawing)
        if not all(fingerprint.encode() in content for content in files[drawing.name].values()):
            jobs[drawing.name] = functools.partial(_draw, drawing, fingerprint)
    started = {name: helper(jobs.pop(name)).result for name in list(jobs)[::2]} if helper else {}
    for name, job in (jobs | started).items():
        files[name] = job()
        for kind, content in files[name].items():
            write_atomically(folder / f"{name}.{kind}", content)
    for path in folder.iterdir():
        if path.stem not in files and _FIGURE_FILE.fullmatch(path.name) and _TAG.encode() in _read(path):
            path.unlink(missing_ok=True)
    return {
        section: [Image(drawing.caption, files[drawing.name]["png"]) for drawing in each]
        for section, each in sections.items()
    }


def _fingerprint(drawing: Drawing) -> str:
    data = json.dumps(
        [drawing.name, drawing.data, _drawing_code_hash()], default=lambda array: array.tolist()
    )
    return _TAG + hashlib.sha256(data.encode()).hexdigest()[:24]


def _draw(drawing: Drawing, fingerprint: str) -> Files:
    buffers = {kind: io.BytesIO() for kind in _KINDS}
    with house_style(), without_collecting():
        figure = drawing.draw(*drawing.data)
        for kind, buffer in buffers.items():
            figure.savefig(buffer, format=kind, metadata={"Keywords": fingerprint, "CreationDate": None})
    return {kind: buffer.getvalue() for kind, buffer in buffers.items()}


def _read(path: Path) -> bytes:
    try:
        return when_free(path.read_bytes)
    except FileNotFoundError:
        return b""


@functools.cache
def _drawing_code_hash() -> str:
    source = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    return matplotlib.__version__ + hashlib.sha256(source).hexdigest()
