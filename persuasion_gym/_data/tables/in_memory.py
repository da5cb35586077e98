"""Read columns from a DataFrame or a dict."""

from collections.abc import Iterable, Mapping, Sequence, Set
from typing import Any

import numpy as np

from .header import Cells, RawTable, column_index, find_header, missing_column_error

_NULL_TYPES = {"NoneType", "NAType", "NaTType"}  # By name, so that pandas need not be imported.


def read_in_memory(table: Any, names: Sequence[str]) -> RawTable:
    if not (isinstance(table, Mapping) or hasattr(table, "columns")):
        raise ValueError(
            f"table must be a path, a DataFrame or a dict of columns, not {type(table).__name__}"
        )
    header = list(table if isinstance(table, Mapping) else table.columns)
    if find_header([header], names) is None:
        raise missing_column_error([header], names)
    columns = []
    given = _align_series([table[header[column_index(header, name)]] for name in names], names)
    for name, column in zip(names, given, strict=True):
        if isinstance(column, str | bytes | Mapping | Set) or not isinstance(column, Iterable):
            raise ValueError(f"the column {name!r} must be a list of numbers, not {type(column).__name__}")
        columns.append(_as_cells(column))
    lengths = [len(column) for column in columns]
    if len(set(lengths)) > 1:
        raise ValueError(
            f"the columns {' and '.join(map(repr, names))} must have the same length, not {lengths}"
        )
    return RawTable(columns, range(1, lengths[0] + 1), expects_point=True)


def _align_series(columns: list[Any], names: Sequence[str]) -> list[Any]:
    """Outer-join pandas Series on their indexes. Other kinds of column are returned as they are."""
    first, *others = columns
    if not all(hasattr(column, "reindex") for column in columns):
        return columns
    if all(first.index.equals(other.index) for other in others):
        return columns
    labels = first.index.append([other.index for other in others]).unique()
    if not all(column.index.is_unique for column in columns) or len(labels) == sum(map(len, columns)):
        raise ValueError(
            f"the columns {' and '.join(map(repr, names))} have different indexes, whose labels repeat "
            "or never match, so their rows cannot be paired; to pair them by position, pass them as lists"
        )
    return [column.reindex(labels) for column in columns]


def _as_cells(column: Any) -> Cells:
    """An array if the column holds only numbers or only booleans, else a list with "" for None and NaN."""
    if hasattr(column, "dtype") and not np.ma.isMaskedArray(column):
        array = np.asarray(column)
        if array.ndim == 1 and array.dtype.kind in "fiub":
            return array
        if array.ndim == 1 and array.dtype.kind in "Mm":
            return np.where(np.isnat(array), "", array.astype(str)).tolist()
        if array.dtype.kind in "OU":
            column = array
    cells = column.tolist() if hasattr(column, "tolist") else list(column)
    types = set(map(type, cells))
    if types in ({float}, {int}, {bool}) and (array := np.array(cells)).dtype.kind in "fib":
        return array
    if types == {str}:
        return cells
    nulls = {kind for kind in types if kind.__name__ in _NULL_TYPES}
    floats = {kind for kind in types if issubclass(kind, float | np.floating)}
    return ["" if type(cell) in nulls or (type(cell) in floats and cell != cell) else cell for cell in cells]
