"""Frames, workbooks and packed files, each read both as a sales log and as bids."""

import bz2
import datetime
import gzip
import io
import lzma
import re
import subprocess
import sys
import tracemalloc
import zipfile
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xlsxwriter
from pyarrow import parquet

import persuasion_gym as pg
from persuasion_gym._data.tables import sources

COLUMNS = {
    "shop": ["North", "North", "South", "South"],
    "price": [19.99, 30.0, 19.99, 45.0],
    "visitors": [100, 120, 90, 130],
    "purchased": [30, 20, 25, 9],
}
ROWS = [list(COLUMNS), *map(list, zip(*COLUMNS.values(), strict=True))]
CSV = pd.DataFrame(COLUMNS).to_csv(index=False).encode()
IDS = [2**53, 2**53 + 1]


def read_log(source):
    return pg.read_sales(source, visitors="visitors", context="shop")


def read_bids(source):
    return pg.fit_market(source, "price", "visitors", quiet=True)


both = pytest.mark.parametrize("read", [read_log, read_bids])


@pytest.fixture
def saved(tmp_path):
    def saved(content):
        path = tmp_path / "table"
        if isinstance(content, bytes):
            path.write_bytes(content)
        else:
            content.save(path)
        return path

    return saved


def workbook(rows=ROWS):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


def written(write):
    write(file := io.BytesIO())
    return file.getvalue()


def as_parquet(columns, **options):
    return written(lambda file: parquet.write_table(pa.table(columns), file, **options))


def zipped(data):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("table.csv", data)
    return file.getvalue()


@both
@pytest.mark.parametrize(
    "frame",
    [
        pa.table(COLUMNS),
        pl.DataFrame(COLUMNS),
        pl.LazyFrame(COLUMNS).cast({"price": pl.Float32, "shop": pl.Categorical}),
        pd.DataFrame(COLUMNS).convert_dtypes(dtype_backend="pyarrow"),
        pd.concat([pd.DataFrame(COLUMNS), pd.DataFrame(0, range(4), ["x", "x"])], axis=1),
        *(
            {name: kind(cells) for name, cells in COLUMNS.items()}
            for kind in (
                pd.Index,
                pd.Categorical,
                pl.Series,
                pa.array,
                lambda cells: pa.chunked_array([cells]),
            )
        ),
        COLUMNS | {"price": np.float32(COLUMNS["price"])},
        COLUMNS | {"price": [Decimal(str(price)) for price in COLUMNS["price"]]},
        {name: pd.Series(cells)[:: -1 if name == "price" else 1] for name, cells in COLUMNS.items()},
    ],
)
def test_any_frame_reads_like_a_dict(read, frame):
    assert read(frame) == read(COLUMNS)


@pytest.mark.parametrize("kind", [pa.array, pl.Series, lambda cells: pd.array(cells, "Int64")])
def test_a_null_in_any_library_is_an_empty_cell(kind):
    log = pg.read_sales({"price": kind([5, None]), "purchased": [1, 0]})
    assert log.notes == ("Skipped 1 row with no price (row 2).",)


def test_series_in_different_orders_are_not_paired_with_a_list():
    with pytest.raises(ValueError, match="cannot be paired"):
        read_log(COLUMNS | {"price": pd.Series(COLUMNS["price"])[::-1], "shop": pd.Series(COLUMNS["shop"])})


@both
@pytest.mark.parametrize("unit", ["datetime64[ns]", "timedelta64[ns]", "datetime64[us]"])
@pytest.mark.parametrize("frame", [dict, pd.DataFrame, pl.DataFrame, pa.table])
def test_times_are_not_prices(read, unit, frame):
    with pytest.raises(ValueError, match=r"\(price, row 1\) is not a number"):
        read(frame(COLUMNS | {"price": np.arange(4).astype(unit)}))


def test_a_frame_keeps_the_local_day(saved):
    late = pd.to_datetime(["2026-01-03 23:30"]).tz_localize("America/Los_Angeles")
    table = pa.table({"price": [5], "purchased": [1], "at": late})
    for source in table, pl.from_arrow(table), saved(as_parquet(table)):
        assert pg.read_sales(source, day="at").days == ("2026-01-03",)


def test_long_ids_stay_apart_or_are_refused(saved):
    def with_shops(ids):
        return COLUMNS | {"shop": ids}

    beside_a_gap = {
        "shop": [*IDS, None],
        "price": [5, 5, None],
        "visitors": [9, 9, 9],
        "purchased": [1, 1, 1],
    }
    for source in (
        with_shops(IDS * 2),
        with_shops([*map(Decimal, IDS * 2)]),
        pd.DataFrame(beside_a_gap | {"shop": pd.array([*IDS, None])}),
        pl.DataFrame(beside_a_gap),
        saved(as_parquet(beside_a_gap)),
    ):
        assert read_log(source).contexts == tuple(map(str, IDS))
    # openpyxl rounds them as it writes.
    book = workbook([ROWS[0], *([shop, 5, 9, 1] for shop in IDS)])
    for source in with_shops(np.array(IDS * 2, float)), with_shops(["9.0072E+15"] * 4), saved(book):
        with pytest.raises(ValueError, match="a long id that has lost digits"):
            read_log(source)


def test_numbers_that_differ_by_rounding_error_are_one():
    near = [0.3, 0.1 * 3]
    log = pg.read_sales({"price": near, "purchased": [1, 0], "q": near, "at": near}, shown="q", context="at")
    assert (log.price.tolist(), log.shown.tolist(), log.contexts) == ([0.3], [0.3], ("0.3",))
    with pytest.raises(ValueError, match=r"every rating is 0\.3"):
        pg.fit_market({"bid": [1, 2], "rating": near}, "bid", "rating")


@both
@pytest.mark.parametrize(
    "labels",
    [
        ("North Total", "South Total", "Grand Total"),
        ("Total for North", "Total for South", "TOTAL:"),
        ("North - Subtotal", "Subtotal (South)", "Overall"),
        ("North Ergebnis", "South Ergebnis", "Gesamtergebnis"),
        ("Daily total", "Daily total", "All"),
    ],
)
def test_subtotals_are_skipped(read, saved, labels):
    sums = [49.99, 220, 50], [64.99, 220, 34], [114.98, 440, 84]
    north, south, grand = ([label, *cells] for label, cells in zip(labels, sums, strict=True))
    rows = [*ROWS[:3], north, *ROWS[3:], south, grand]
    frame = pd.DataFrame(rows[1:], columns=rows[0])
    assert read(frame) == read(pl.DataFrame(frame.to_dict("list"))) == read(COLUMNS)
    assert read(saved(frame.to_csv().encode())) == read(saved(workbook(rows))) == read(COLUMNS)
    assert read_log(frame).notes == ("Skipped 3 rows labelled as a total (row 3, 6, 7).",)


def test_totals_for_each_price_are_skipped():
    rows = [["All shops", 19.99, 190, 55], *ROWS[1:], ["All shops", 30, 120, 20], ["All shops", 45, 130, 9]]
    assert read_log(pd.DataFrame(rows, columns=ROWS[0])) == read_log(COLUMNS)


@both
def test_a_total_in_the_index_is_skipped(read):
    frame = pd.DataFrame(COLUMNS)
    frame.loc["Grand Total"] = frame.sum()
    assert read(frame) == read(COLUMNS)


@pytest.mark.parametrize(
    "shops",
    [
        ["Total Wine"] * 2 + ["Dim Sum", "All Saints"],
        ["Colgate", "Colgate Total"] * 2,
        ["Totally", "all"] * 2,
    ],
)
def test_a_name_that_holds_such_a_word_is_data(shops):
    assert read_log(COLUMNS | {"shop": shops, "visitors": [200, 100, 100, 400]}).visitors.sum() == 800


@both
def test_each_row_has_the_value_of_its_merged_cell(read, saved):
    book = workbook([["A price test"], *ROWS, ["South", 45, 70, 2]])
    for cells in "A1:D1", "A3:A4", "A5:A7", "B6:B7":
        book.active.merge_cells(cells)
    assert read(saved(book)) == read(pd.DataFrame([*ROWS[1:], ["South", 45, 70, 2]], columns=ROWS[0]))


def test_merged_counts_are_not_counted_twice(saved):
    book = workbook()
    book.active.merge_cells("C2:C3")
    with pytest.raises(ValueError, match=re.escape("(visitors, row 3) is merged")):
        read_log(saved(book))


@both
def test_a_formula_gives_its_saved_result_or_is_refused(read, saved):
    def with_formula(*result):
        with xlsxwriter.Workbook(file := io.BytesIO()) as book:
            sheet = book.add_worksheet()
            for number, row in enumerate(ROWS):
                sheet.write_row(number, 0, [*row, "=1+1"])
            sheet.write_formula("B3", "=10*3", None, *result)
        return file.getvalue()

    assert read(saved(with_formula(30))) == read(COLUMNS)
    for content in with_formula(), workbook([*ROWS[:2], ["North", "=10*3", 120, 20]]):
        with pytest.raises(ValueError, match=re.escape("(price, row 3) has no saved result; open")):
            read(saved(content))


@both
def test_errors_and_impossible_dates_in_a_workbook(read, saved):
    book = workbook([*ROWS, ["#REF!"] * 4])
    book.active["E2"], book.active["E3"] = 1e12, datetime.date(2026, 1, 3)
    book.active["E2"].number_format = "yyyy-mm-dd"
    assert read(saved(book)) == read(COLUMNS)
    assert read_log(saved(book)).notes == ("Skipped 1 row with no price (row 6).",)


@both
def test_currencies_in_the_formats_of_cells(read, saved):
    book = workbook()
    for row, form in enumerate(['"$"#,##0.00', "[$$-409]0.00;[Red]-0.00", r"_-* 0.00\ _€_-", "0"], 2):
        book.active.cell(row, 2).number_format = form
    assert read(saved(book)) == read(COLUMNS)
    book.active["B5"].number_format = r"0.00\ [$€-407]"
    with pytest.raises(ValueError, match=re.escape("currencies, $ (price, row 2) and € (price, row 5)")):
        read(saved(book))


@both
@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lzma.compress, zipped, lambda _: as_parquet(COLUMNS)]
)
def test_packed_files_are_read_whole_or_refused(read, saved, pack):
    assert read(saved(pack(CSV))) == read(COLUMNS)
    with pytest.raises(ValueError, match="the file is damaged"):
        read(saved(pack(CSV)[:-12]))


@pytest.mark.parametrize("pack", [gzip.compress, zipped])
def test_a_file_that_unpacks_past_the_limit_is_refused_without_filling_memory(saved, monkeypatch, pack):
    read_log(saved(pack(CSV)))  # Imports are not to count.
    path = saved(pack(b"0" * 2**25))
    monkeypatch.setattr(sources, "MAX_TABLE_FILE_BYTES", 2**23)
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="unpacks to more than the limit of 8 MiB"):
            read_log(path)
        assert tracemalloc.get_traced_memory()[1] < 2**23
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("kind", [list, lambda cells: pa.array(cells).dictionary_encode()])
def test_parquet_has_the_same_limits(saved, monkeypatch, kind):
    repeated = {name: cells * 100 for name, cells in COLUMNS.items()} | {"shop": kind(["x" * 2**13] * 400)}
    path = saved(as_parquet(repeated))
    monkeypatch.setattr(sources, "MAX_TABLE_FILE_BYTES", 2**20)
    with pytest.raises(ValueError, match="unpacks to more than the limit of 1 MiB"):
        read_log(path)
    monkeypatch.setattr(sources, "MAX_TABLE_ROWS", 399)
    with pytest.raises(ValueError, match="more rows than the limit of 399"):
        read_log(path)


def test_the_readers_libraries_are_imported_only_for_a_table():
    libraries = {"chardet", "clevercsv", "dateutil", "narwhals", "openpyxl", "pandas", "pyarrow", "xopen"}
    code = f"import sys; from persuasion_gym import *; print({libraries} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
