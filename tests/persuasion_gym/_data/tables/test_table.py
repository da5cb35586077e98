import contextlib
import csv
import datetime
import io
import re
import zipfile
from decimal import Decimal
from types import SimpleNamespace

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from persuasion_gym._data.bids import read_bids
from persuasion_gym._data.tables import sources

NAMES = ["bid", "rating"]
CLEAN = [[1200.5, 30, 45], [7, 1, 2]]
ROWS = [NAMES, *zip(*CLEAN, strict=True)]
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=200)


def read_table(source, names, decimal=None, encoding=None, sheet=None):
    with sources.open_table(source, names, decimal, encoding, sheet) as table:
        columns = read_bids(table)
    skipped_rows = table.row_numbers[~table.used].tolist()
    return SimpleNamespace(columns=columns, skipped_rows=skipped_rows, notes=table.notes)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "bids.csv"

    def read(content, names=NAMES, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, names, **options)

    return read


def listed(table):
    return [column.tolist() for column in table.columns]


def xlsx(far_cell=None, **sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()  # Its first sheet stays empty.
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        if far_cell:
            sheet[far_cell] = 1
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize(
    "text",
    [
        "bid,rating\n1200.5,7\n30,1\n45,2",
        "rating\tname\tbid\r7\tA, B\t1200.5\r1\t\t30\r2\tC\t45\r",
        "sep=;\r\nbid;rating\r\n1.200,50 €;7\r\n30,00 €;1\r\n45,- €;2\r\n",
        'Survey, 2024\n\n,,\n, BID\u00a0, Rating \n,"$1,200.50",7\n\n,,\n,$30,1\n,$45,2\n',
        "Columns: id, bid, rating\nbid;rating\n1 200,5;7\n30;1\n45;2\n",
        'bid,note,rating\n1200.5,"two\nlines",7,\n30,5" tall,1,\n45,,2,\n',
        "who|bid|rating\na|1'200.5|7\nb|3e1|1\nc|+45|2\nTotal|1275.5|10\n",
    ],
)
def test_layouts_give_the_same_numbers(read, text):
    assert listed(read(text)) == CLEAN


@pytest.mark.parametrize(
    ("encoding", "name", "currency"),
    [
        *(
            (unicode, "Qualität", "€")
            for unicode in ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
        ),
        ("cp1252", "Qualität", "€"),
        ("cp1250", "jakość", "zł"),
        ("cp1250", "rating", "Kč"),
        ("cp1251", "Оценка", "руб."),
        ("cp932", "評価", "円"),
        ("mac-roman", "qualité", "£"),
    ],
)
def test_encodings_give_the_same_numbers(read, encoding, name, currency):
    text = f"bid;{name}\n1200,5 {currency};7\n30 {currency};1\n45 {currency};2\n"
    assert listed(read(text.encode(encoding), ["bid", name.upper()])) == CLEAN


def test_an_unrecognised_code_page_can_be_named(read):
    data = "bid,Qualität\n1,2\n".encode("cp850")
    with pytest.raises(ValueError, match="--encoding"):
        read(data, ["bid", "Qualität"])
    assert listed(read(data, ["bid", "Qualität"], encoding="cp850")) == [[1], [2]]
    with pytest.raises(ValueError, match="unknown encoding 'ansii'"):
        read(data, encoding="ansii")


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("($1,234.50)", -1234.5),
        ("$ (12.00)", -12),
        ("−3,5", -3.5),
        ("12.50-", -12.5),
        ("US$ 5", 5),
        ("CHF 1’200.–", 1200),
        ("₹12,34,567", 1234567),
        ("1.234.567", 1234567),
        ("1\u202f234,567", 1234.567),
        ("0,125", 0.125),
        (" $ -  ", 0),
        (".5", 0.5),
        ("1,5E+03", 1500),
        ("１２", 12),
        ("'7", 7),
        ('="7"', 7),
    ],
)
def test_numbers_as_people_write_them(read, text, number):
    assert listed(read(f"bid;rating\n{text};1\n"))[0] == [number]


@pytest.mark.parametrize(
    "text",
    ["5k", "50%", "1-2", "5-", "1/2", "1.2.2024", "12 34", "1,23,4", "--5", "(5", "1_0", "6²", "inf", "<5"],
)
def test_anything_else_is_refused_with_its_line(read, text):
    with pytest.raises(ValueError, match=re.escape(f"{text!r} (bid, line 4) is not a number")):
        read(f"bid;rating\n1;1\n\n{text};2\n")


def test_incomplete_rows_are_skipped_and_counted(read):
    table = read("bid,rating\n1200.5,7\n,3\n30,1\nN/A,2\nbid,rating\n\n45,2\n9, \nSource: a survey\n")
    assert listed(table) == CLEAN
    assert table.skipped_rows == [3, 5, 6, 9, 10]


@pytest.mark.parametrize("delimiter", ";\t")
def test_an_ambiguous_decimal_mark_must_be_given(read, delimiter):
    text = "bid;rating\n1.200;1\n950;2\n".replace(";", delimiter)
    with pytest.raises(ValueError, match=r"'1.200' \(bid, line 2\) is ambiguous: 1.2 .* 1200 .* --decimal"):
        read(text)
    assert listed(read(text, decimal="comma"))[0] == [1200, 950]
    assert listed(read(text, decimal="."))[0] == [1.2, 950]


@pytest.mark.parametrize(
    "text",
    ['bid,rating\n"1,200",1\n950,2\n', "bid;rating\n1.200;1,5\n950;2\n", 'bid,rating\n1.200,"1,5"\n950,2\n'],
)
def test_a_mark_taken_from_the_rest_of_the_file_is_reported(read, text):
    table = read(text)
    assert listed(table)[0] == [1200, 950]
    assert "to be 1200" in table.notes[0]


def test_three_decimals_in_a_plain_csv_are_decimals(read):
    assert listed(read("bid,rating\n1.234,1\n2.500,2\n"))[0] == [1.234, 2.5]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        ("1,2\n3,4\n", "no header row"),
        pytest.param("1" * 2**18, "no header row", id="one huge cell"),
        ("bid,rating\n", "no row has a number under both"),
        ("A title\nid;bid;ratings\n1;2;3\n", "unknown column 'rating'. Did you mean 'ratings'?"),
        ("bid,Bid,rating\n1,2,3\n", "2 columns are called 'bid'"),
        ("bid,rating\n1,200,7\n", "line 2 has 3 cells, but the header has 2"),
        ("bid,rating,note\n30,1,\n1,200,7,\n", "line 3 has 4 cells"),
        ('bid,rating,note\n1,2,"open\n3,4,\n', "line 2 has a stray quotation mark"),
        ("bid;rating\n1.5;1\n2,5;2\n", "line 3) needs a decimal comma, but '1.5' (bid, line 2) needs"),
        ('bid,rating\n"1,234",1\n"2,345",2\n', "is ambiguous"),
        ("bid,rating\n€1.200,1\n€950,2\n", "is ambiguous"),
        ("bid,rating\n$1,1\n€2,2\n", "different currencies"),
        ("bid,rating\n1e999,1\n", "not a finite number"),
        ("bid,rating\n" + "10,1\n20,2\n" * 3 + "90,9\n", "line 8 looks like the total or average"),
        ("bid,rating\n" + "10,1\n20,2\n" * 3 + "15,1.5\n", "line 8 looks like the total or average"),
        (b"\xd0\xcf\x11\xe0 old", "old xls workbook"),
        (b"PK\x03\x04 cut short", "damaged"),
        (b"\x89PNG\0\0\0\0", "not text"),
    ],
)
def test_a_table_that_cannot_be_trusted_is_refused(read, content, message):
    with pytest.raises(ValueError, match=f"bids.csv: .*{re.escape(message)}"):
        read(content)


def test_a_workbook_is_searched_for_the_table(read):
    rows = [[], [None, "Survey"], [None, " Bid", "RATING"], [None, "1.200,50 €", 7], [], [None, None, 3]]
    table = read(xlsx(notes=[["Read me"]], bids=[*rows, [None, 30, "1"], [None, 45, 2]]))
    assert listed(table) == CLEAN
    assert table.skipped_rows == [6]


def test_one_of_several_sheets_must_be_chosen(read):
    data = xlsx(pilot=[NAMES, [1, 1]], final=ROWS)
    with pytest.raises(ValueError, match="'pilot', 'final' all have these columns"):
        read(data)
    with pytest.raises(ValueError, match="Did you mean 'final'"):
        read(data, sheet="finale")
    assert listed(read(data, sheet="Final")) == CLEAN


@pytest.mark.parametrize("cell", [datetime.date(2024, 5, 1), True])
def test_a_date_or_truth_value_in_a_workbook_is_not_a_number(read, cell):
    with pytest.raises(ValueError, match=r"\(rating, row 5\) is not a number"):
        read(xlsx(bids=[*ROWS, [1, cell]]))


def test_a_workbook_that_would_fill_memory_is_refused(read, monkeypatch):
    assert listed(read(xlsx(far_cell="XFD1048576", bids=ROWS))) == CLEAN
    file = io.BytesIO(xlsx(bids=ROWS))
    with zipfile.ZipFile(file, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", b" " * 2**21)
    monkeypatch.setattr(sources, "MAX_TABLE_FILE_BYTES", 2**20)
    with pytest.raises(ValueError, match="unpacks to more than the limit of 1 MiB"):
        read(file.getvalue())


@pytest.mark.parametrize(
    "table",
    [
        {"bid": [Decimal("1200.5"), None, "$30", 45], "Rating": np.array([7, 3, 1, 2])},
        {"bid": np.ma.masked_equal([1200.5, -99, 30, 45], -99), "rating": (7, 3, 1, 2)},
        pd.DataFrame({"bid": [1200.5, 30, 1, 45, np.nan], "rating": pd.array([7, 1, None, 2, 3])}),
    ],
)
def test_tables_in_memory(table):
    assert listed(read_table(table, NAMES)) == CLEAN


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ([[1, 2]], "table must be a path, a DataFrame or a dict"),
        ({"bid": [1, 2], "rating": [1]}, "same length"),
        ({"bid": {0: 5}, "rating": {0: 1}}, "'bid' must be a list of numbers"),
        ({"bids": [1], "rating": [1]}, "Did you mean 'bids'"),
        ({"bid": [1, np.inf], "rating": [1, 2]}, r"\(bid, row 2\) is not a finite number"),
    ],
)
def test_bad_tables_in_memory(table, message):
    with pytest.raises(ValueError, match=message):
        read_table(table, NAMES)


@seeded
@given(
    cents=st.lists(st.integers(-(10**9), 10**9), min_size=1, max_size=5),
    marks=st.sampled_from([("", "."), (",", "."), ("'", "."), ("", ","), (".", ","), ("\u00a0", ",")]),
    form=st.sampled_from(["{}", "${}", "{} €", " EUR {} "]),
    delimiter=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    title=st.lists(st.lists(st.text('ab ,;"é', max_size=6), max_size=2), max_size=2),
)
def test_any_mixture_of_habits_gives_the_numbers_written(
    read, cents, marks, form, delimiter, encoding, title
):
    local = str.maketrans(dict(zip(",.", marks, strict=True)))
    rows = [[form.format(f"{amount / 100:,.2f}".translate(local)), row] for row, amount in enumerate(cents)]
    file = io.StringIO()
    csv.writer(file, delimiter=delimiter).writerows([*title, ["Bid ", "RATING"], *rows])
    table = read(file.getvalue().encode(encoding))
    assert listed(table) == [[amount / 100 for amount in cents], list(range(len(cents)))]


@seeded
@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=5))
def test_floats_are_read_exactly(read, values):
    assert listed(read("bid,rating\n" + "".join(f"{value!r},1\n" for value in values)))[0] == values


@seeded
@given(
    st.sampled_from([b'bid,rating\n"1,200.5",7\n30,1\n', xlsx(bids=ROWS)]),
    st.floats(0, 1),
    st.binary(min_size=1, max_size=6),
)
def test_a_damaged_file_gives_finite_numbers_or_a_value_error(read, original, where, patch):
    at = int(where * len(original))
    with contextlib.suppress(ValueError):
        assert np.isfinite(read(original[:at] + patch + original[at + len(patch) :]).columns).all()


def test_a_stray_byte_in_another_column_does_no_harm(read):
    data = "bid,rating,qualité,who\n1,2,3,".encode() + b"\xff"
    assert listed(read(data)) == [[1], [2]]
    with pytest.raises(ValueError, match="--encoding"):
        read(data, ["bid", "qualité"])
    assert listed(read(data, ["bid", "qualité"], encoding="utf-8")) == [[1], [3]]


@pytest.mark.parametrize(
    ("form", "encoding"),
    [("£{}", "cp1252"), ("¥{}", "cp1252"), ("{} €", "cp1252"), ("{} руб.", "cp1251"), ("{}円", "cp932")],
)
def test_a_currency_sign_is_read_though_it_is_too_little_to_tell_the_code_page(read, form, encoding):
    rows = "".join(f"{form.format(bid + 0.5)},{bid % 5}\r\n" for bid in range(40))
    assert listed(read(f"bid,rating\r\n{rows}".encode(encoding)))[0] == [bid + 0.5 for bid in range(40)]
