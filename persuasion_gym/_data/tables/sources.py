"""Open a table: a data frame, a dict, or a file, whose kind is told by its content.

Each kind's libraries are imported only when it is read, so that they do not slow the start of other programs.
"""

import io
import itertools
import os
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from ..._base.limits import MAX_TABLE_FILE_BYTES, MAX_TABLE_ROWS
from ..._base.text import decode, read_limited
from ..._base.validation import as_choice
from .header import find_columns, missing_column_error, with_implied
from .quantities import MARK_NAMES
from .table import Table

_ZIP, _PARQUET, _OLD_OFFICE = b"PK\x03\x04", b"PAR1", b"\xd0\xcf\x11\xe0"  # How such files start.
_PARQUET_BATCH = 128  # Rows. Few, since one long text may be stored once and repeated in every row.


@contextmanager
def open_table(
    source: Any,
    names: Sequence[str],
    decimal: str | None,
    encoding: str | None,
    sheet: str | None,
    implied: Sequence[str] = (),
) -> Iterator[Table]:
    """The columns of `with_implied`. Inside the block, an error's message gains the file's name."""
    if decimal is not None and decimal not in MARK_NAMES:
        decimal = "." if as_choice("decimal mark", decimal, MARK_NAMES.values()) == "point" else ","
    path = Path(os.path.expanduser(source)) if isinstance(source, str | os.PathLike) else None
    code_page = None
    try:
        data = _unpack(read_limited(path, MAX_TABLE_FILE_BYTES)) if path else b""
        if data.startswith(_OLD_OFFICE):
            raise ValueError("this is an old xls workbook, or has a password; save it as plain xlsx or CSV")
        if data.startswith(_ZIP):
            from .workbook import read_workbook

            with _reading("an xlsx workbook"):
                table = read_workbook(data, names, implied, sheet)
        elif path and sheet is not None:
            raise ValueError("a sheet was named, but the file is not an xlsx workbook")
        elif path and not data.startswith(_PARQUET):
            from .delimited import read_delimited

            text, used = decode(data, encoding)
            code_page = None if encoding or used.lower().startswith("utf") or text.isascii() else used
            table = read_delimited(text, names, implied)
        else:
            from .frames import read_frame

            table = read_frame(_read_parquet(data, names, implied) if path else source, names, implied)
        table.decimal, table.code_page = decimal, code_page
        yield table
    except ValueError as error:
        if path is None:
            raise
        is_garbled = code_page and not str(error).isascii()
        advice = f" (The file was read as {code_page}; --encoding names another.)" if is_garbled else ""
        raise ValueError(f"{path}: {error}{advice}") from None


def _unpack(data: bytes) -> bytes:
    """The content of a compressed file, or of a zip archive of one file. Any other file is left as it is."""
    from xopen import xopen

    with _reading("a compressed table or a workbook"):
        # It is measured first, so that one that is too large takes no memory.
        with xopen(io.BytesIO(data), "rb", threads=0) as file:
            _require_within_limit(map(len, iter(partial(file.read, 2**20), b"")))
        with xopen(io.BytesIO(data), "rb", threads=0) as file:
            data = file.read()
        if not data.startswith(_ZIP):
            return data
        archive = zipfile.ZipFile(io.BytesIO(data))
        _require_within_limit(part.file_size for part in archive.infolist())
        files = [name for name in archive.namelist() if not name.startswith("__MACOSX") and name[-1] != "/"]
        if "xl/workbook.xml" in files:
            return data
        if len(files) != 1 or (data := archive.read(files[0])).startswith(_ZIP):
            raise ValueError(
                "the file is an archive, but not an xlsx workbook; save the table as xlsx or CSV"
            )
        return data


def _read_parquet(data: bytes, names: Sequence[str], implied: Sequence[str]) -> Any:
    from pyarrow import parquet, types

    with _reading("Parquet"):
        file = parquet.ParquetFile(io.BytesIO(data))
        header = [column.name for column in file.schema_arrow if not column.type.num_fields]  # No lists.
        if not (positions := find_columns(header, with_implied(header, names, implied))):
            raise missing_column_error([header], names)
        if file.metadata.num_rows > MAX_TABLE_ROWS:
            raise ValueError(f"the file has more rows than the limit of {MAX_TABLE_ROWS:,}")
        wanted = [header[position] for position in sorted(positions)]
        _require_within_limit(file.metadata.row_group(i).total_byte_size for i in range(file.num_row_groups))
        parts = (
            part for batch in file.iter_batches(_PARQUET_BATCH, columns=wanted) for part in batch.columns
        )
        _require_within_limit(
            (p.dictionary_decode() if types.is_dictionary(p.type) else p).nbytes for p in parts
        )
        return file.read(wanted)


def _require_within_limit(sizes: Iterable[int]) -> None:
    if any(size > MAX_TABLE_FILE_BYTES for size in itertools.accumulate(sizes)):
        raise ValueError(f"the file unpacks to more than the limit of {MAX_TABLE_FILE_BYTES // 2**20} MiB")


@contextmanager
def _reading(kind: str) -> Iterator[None]:
    """Libraries meet a damaged file with errors of every class. Ours are plain `ValueError`s."""
    try:
        yield
    except Exception as error:
        if type(error) is ValueError:
            raise
        raise ValueError(f"the file is damaged, or is not {kind} ({error})") from None
