"""Read columns from a data frame of any library, or from a dict."""

from collections.abc import Iterable, Mapping, Sequence, Set, Sized
from typing import Any

import narwhals
import numpy as np

from .header import find_columns, missing_column_error, with_implied
from .table import Table


def read_frame(source: Any, names: Sequence[str], implied: Sequence[str]) -> Table:
    # pandas is read like a dict, since Narwhals refuses a frame in which unwanted columns share a name.
    frame: Any = source if hasattr(source, "items") else narwhals.from_native(source, pass_through=True)
    is_dict = not isinstance(frame, narwhals.DataFrame | narwhals.LazyFrame)
    if is_dict and not hasattr(source, "items"):
        raise ValueError(
            f"table must be a path, a DataFrame or a dict of columns, not {type(source).__name__}"
        )
    items = list(source.items()) if is_dict else []
    header = [name for name, _ in items] if is_dict else frame.collect_schema().names()
    names = with_implied(header, names, implied)
    if not (positions := find_columns(header, names)):
        raise missing_column_error([header], names)
    if is_dict:
        given = [items[position][1] for position in positions]
    else:
        given = list(frame.lazy().select(narwhals.nth(positions)).collect().iter_columns())
    wanted, others = given[: len(names)], given[len(names) :]
    series = [column for column in wanted if hasattr(column, "iloc")]
    if any(not column.index.equals(series[0].index) for column in series):
        wanted, others = _pair_by_label(wanted, names), []
    elif series:
        others.append(series[0].index)  # `frame.loc["Total"] = frame.sum()` puts the label there.
    for name, column in zip(names, wanted, strict=True):
        if not _is_column(column):
            raise ValueError(f"the column {name!r} must be a list of numbers, not {type(column).__name__}")
    columns = list(map(_cells, wanted))
    if len(set(lengths := list(map(len, columns)))) > 1:
        raise ValueError(
            f"the columns {', '.join(map(repr, names))} must have the same length, not {lengths}"
        )
    columns += [_cells(other) for other in others if _may_hold_text(other) and len(other) == lengths[0]]
    table = Table(names, columns, range(1, lengths[0] + 1))
    table.expects_point = True
    return table


def _pair_by_label(columns: list[Any], names: Sequence[str]) -> list[Any]:
    """Outer-join pandas Series on their indexes."""
    if all(hasattr(column, "iloc") and column.index.is_unique for column in columns):
        labels = columns[0].index.append([column.index for column in columns[1:]]).unique()
        if len(labels) < sum(map(len, columns)):
            return [column.astype(object).reindex(labels) for column in columns]
    raise ValueError(
        f"the columns {', '.join(map(repr, names))} have different indexes, whose labels repeat, never match "
        "or are missing, so their rows cannot be paired; to pair them by position, pass them all as lists"
    )


def _is_column(column: object) -> bool:
    return isinstance(column, Iterable) and not isinstance(column, str | bytes | Mapping | Set)


def _may_hold_text(column: Any) -> bool:
    if isinstance(column, narwhals.Series):
        return not (column.dtype.is_numeric() or column.dtype.is_temporal())
    kind = getattr(getattr(column, "dtype", None), "kind", "O")
    return _is_column(column) and isinstance(column, Sized) and kind in "OU"


def _cells(column: Any) -> Any:
    """An array if that loses nothing, else a list. An array would round long ids, and shift dates to UTC."""
    column = (
        column
        if hasattr(column, "iloc")
        else narwhals.from_native(column, series_only=True, pass_through=True)
    )
    if isinstance(column, narwhals.Series):
        column = column.to_numpy() if column.dtype.is_float() else column.to_list()
    if isinstance(getattr(column, "dtype", None), np.dtype) and not np.ma.isMaskedArray(column):
        array = np.asarray(column)
        if array.ndim == 1 and array.dtype.kind in "Mm":
            return np.where(np.isnat(array), "", array.astype(str)).tolist()
        if array.ndim == 1 and array.dtype.kind in "fiub":
            return array
    return column.tolist() if hasattr(column, "tolist") else list(column)
