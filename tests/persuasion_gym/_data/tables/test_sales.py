import copy
import itertools
import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from persuasion_gym._data.sales_log import SalesLog, context_number
from persuasion_gym._data.tables.sales import read_sales

LOANS = Path(__file__).parents[5] / "shared" / "data" / "loan_offers.csv"
PRICES = [1200.5, 5, 5, 8]
CLEAN = SalesLog(price=[5, 8, 1200.5], visitors=[2, 1, 1], purchased=[1, 1, 0])
COUNTS = {"visitors": "visitors"}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "sales.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_sales(path, **options)

    return read


def with_contexts(labels):
    return read_sales(
        {"price": [5] * len(labels), "purchased": [1] * len(labels), "at": labels}, context="at"
    )


def test_rows_are_merged_and_sorted_by_context_then_shown_then_price():
    table = {
        "price": [9, 5, 5, 7, 5, -0.0],
        "purchased": [1, 0, 1, 0, 1, 1],
        "stars": [3, 4, 4, 3, 4, 5],
        "shop": [10, 10, 10, 10, 2, 2],
    }
    log = read_sales(table, shown="stars", context="shop")
    assert log.contexts == ("2", "10")
    assert log.context.tolist() == [0, 0, 1, 1, 1]
    assert log.shown.tolist() == [4, 5, 3, 3, 4]
    assert str(log.price.tolist()) == "[5.0, 0.0, 7.0, 9.0, 5.0]"
    assert log.visitors.tolist() == [1, 1, 1, 1, 2]
    assert log.purchased.tolist() == [1, 1, 0, 1, 1]
    assert log.visitors.dtype == log.purchased.dtype == log.context.dtype == np.int64
    assert repr(log) == "<SalesLog rows=5 visitors=6 purchased=4 price=0..9 shown=3..5 contexts=2>"


def test_visitors_in_any_order_and_format_equal_their_counts(tmp_path):
    rng = np.random.default_rng(0)
    choices = {
        "price": [4.99, 8, 12.5],
        "purchased": [True, False],
        "stars": [1, 2.5],
        "shop": ["007", "7", "NA"],
    }
    rows = pd.DataFrame({name: rng.choice(values, 200) for name, values in choices.items()})
    counts = (
        rows.groupby(["price", "stars", "shop"]).purchased.agg(visitors="size", purchased="sum").reset_index()
    )
    columns = {"shown": "stars", "context": "shop"}
    expected = read_sales(rows, **columns)
    assert expected.contexts == ("007", "7", "NA")
    for table, options in (rows, columns), (counts, columns | COUNTS):
        shuffled = table.sample(frac=1, random_state=0)
        shuffled.to_csv(tmp_path / "log.csv", sep=";", decimal=",")
        shuffled.to_excel(tmp_path / "log.xlsx", startrow=2)
        in_memory = shuffled, shuffled.convert_dtypes(), shuffled.astype("category"), shuffled.to_dict("list")
        for source in *in_memory, tmp_path / "log.csv", tmp_path / "log.xlsx":
            assert read_sales(source, **options) == expected


def test_many_distinct_prices_beside_repeated_counts(read):
    cents = np.arange(1, 3001) * 7
    rows = "".join(f"{cent // 100},{cent % 100:02} €;1.200;{cent % 3}\n" for cent in cents)
    log = read(f"price;visitors;purchased\n{rows}", **COUNTS)
    assert log == SalesLog(cents / 100, np.full(cents.size, 1200), cents % 3)


def test_a_log_is_an_immutable_value():
    log = read_sales({"price": [*PRICES, None], "purchased": [0, 1, 0, 1, 1]})
    assert log.notes == ("Skipped 1 row with no price (row 5).",)
    assert (log.shown, log.context, log.contexts) == (None, None, ())
    for same in log, pickle.loads(pickle.dumps(log)), copy.deepcopy(log):
        assert (same, hash(same), same.notes) == (CLEAN, hash(CLEAN), log.notes)
        with pytest.raises(ValueError, match="read-only"):
            same.price[0] = 1
        with pytest.raises(AttributeError):
            same.price = None
    assert log != read_sales({"price": PRICES, "purchased": [1, 1, 0, 1]})
    assert with_contexts(["a"]) != with_contexts(["b"])


@pytest.mark.parametrize(
    "words",
    [
        "yes/no",
        " TRUE / False ",
        "Y/n",
        "t/F",
        "1/0",
        "1.0/0.0",
        "1,00/0,00",
        "WAHR/FALSCH",
        "VRAI/FAUX",
        "Ja/Nein",
        "oui/non",
        "Sí/No",
        "ИСТИНА/ЛОЖЬ",
    ],
)
def test_yes_and_no_in_any_spelling(read, words):
    yes, no = words.split("/")
    text = f"Sales\n\nPrice;Purchased\n1.200,50 €;{no}\n5 €;{yes}\n;\n5,00 €;{no}\n8 €;{yes}\n"
    # Four rows are too few to tell Cyrillic by.
    legacy = read(text.encode("cp1251"), encoding="cp1251") if "Ж" in no else read(text.encode("cp1252"))
    assert read(text) == legacy == CLEAN


@pytest.mark.parametrize(
    "text",
    [
        "price,purchased\n1200.5,0\n5,1\nprice,purchased\n5,0\n8,1\nTotal,2\nSource: till 3\n",
        "day,price,purchased\nMon,1200.5,0\nMon,5,1\nSubtotal,1205.5,1\nTue,5,0\nTue,8,1\nTotal,1218.5,2\n",
        "day,price,purchased\nMon,1200.5,0\nMon,5,1\nTue,5,0\nTue,8,1\n,Total:,2\n,,2\n",
    ],
)
def test_totals_and_footnotes_are_skipped_with_a_note(read, text):
    log = read(text)
    assert log == CLEAN
    assert log.notes[0].startswith("Skipped")


def test_a_shop_called_total_is_not_skipped(read):
    assert (
        read("shop,price,purchased\nTotal,5,yes\nTotal,6,no\nEsso,5,no\n", context="shop").visitors.sum() == 3
    )


@pytest.mark.parametrize(
    ("cells", "options", "visitors"),
    [
        (["1,200", "950"], {}, [1200, 950]),
        (["1.200", "1.250"], {"decimal": "point"}, [1200, 1250]),
        (["1.000", "950"], {}, [1000, 950]),
        (["1,000", "2,000"], {}, [1000, 2000]),
        (["1 200", "1'200'000"], {}, [1200, 1_200_000]),
        (["12.000", "1200.000"], {}, [12, 1200]),
        (["12.000", "13.000"], {"decimal": "point"}, [12, 13]),
        (["1.2E+03", 0.29 * 100], {}, [1200, 29]),
    ],
)
def test_counts_as_people_write_them(cells, options, visitors):
    log = read_sales({"price": [5, 8], "purchased": [1, 2], "visitors": cells}, **COUNTS, **options)
    assert log.visitors.tolist() == visitors


def test_rows_with_no_visitors_are_dropped(read):
    log = read("shop,price,visitors,purchased\na,5,10,1\nb,6,0,0\nc,7,0,\n", context="shop", **COUNTS)
    assert log == SalesLog([5], [10], [1], context=[0], contexts=("a",))
    assert log.notes == ("Skipped 2 rows with no visitors (line 3, 4).",)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("8,maybe", "'maybe' (purchased, line 3) is neither yes nor no"),
        ("8,12", "'12' (purchased, line 3) is neither yes nor no; if it is a number of buyers"),
        ("8,0.25", "'0.25' (purchased, line 3) is neither yes nor no; a rate"),
        ("8,", "'' (purchased, line 3) has no value; write yes or no in every row"),
        ("8,n/a", "'n/a' (purchased, line 3) has no value"),
        ("-8,yes", "'-8' (price, line 3) is a negative price"),
        ("1e999,yes", "'1e999' (price, line 3) is not a finite number"),
        ("free,yes", "'free' (price, line 3) is not a number"),
        ("$8,yes\n$9,no\n€9,no", "different currencies"),
    ],
)
def test_a_bad_visitor_is_refused_with_the_row(read, row, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        read(f"price,purchased\n5,yes\n{row}\n")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("-10,1", "'-10' (visitors, line 3) is negative"),
        ("10.5,1", "'10.5' (visitors, line 3) is not a whole number"),
        (
            "100,0.125",
            "'0.125' (purchased, line 3) is not a whole number; give a number of people, not a rate",
        ),
        ("100,12%", "'12%' (purchased, line 3) is not a number; give a number of people, not a rate"),
        ("100,$12", "'$12' (purchased, line 3) is an amount of money"),
        ("10,11", "more buyers, '11' (purchased, line 3), than visitors, '10' (visitors, line 3)"),
        ("0,1", "more buyers"),
        ("10,", "(purchased, line 3) has no value; write 0"),
        (",1", "(visitors, line 3) has no value"),
        ("1e30,1", "more than the limit"),
    ],
)
def test_counts_that_cannot_be_are_refused_with_the_row(read, row, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        read(f"price,visitors,purchased\n5,10,1\n8,{row}\n", **COUNTS)


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"purchased": pd.array([True, None])}, {}, "(purchased, row 2) has no value"),
        ({"purchased": np.array([1, np.nan])}, {}, "(purchased, row 2) has no value"),
        ({"price": np.array([1, np.inf])}, {}, "'inf' (price, row 2) is not a finite number"),
        ({"price": np.array([True, False])}, {}, "'True' (price, row 1) is not a number"),
        ({"price": [None, None]}, {}, "no row has a value under both 'price' and 'purchased'"),
        ({"visitors": ["12.000", "13.000"]}, COUNTS, "is ambiguous"),
        ({"at": ["a", None]}, {"context": "at"}, "(at, row 2) is an empty context"),
        ({}, {"context": " Price"}, "price and context must be different columns"),
        ({}, {"order": ["used", "new"]}, "order lists the labels of shown"),
    ],
)
def test_bad_tables_in_memory(columns, options, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        read_sales({"price": [5, 8], "purchased": [1, 0]} | columns, **options)


def test_a_header_alone_is_an_empty_log(read):
    options = {"shown": "stars", "context": "shop", "order": ["used", "new"]}
    names = ["price", "purchased", "visitors", "stars", "shop"]
    for counts in {}, COUNTS:
        log = read(",".join(names), **options, **counts)
        assert log == read_sales(pd.DataFrame(columns=names), **options, **counts)
        assert repr(log) == "<SalesLog rows=0 visitors=0 purchased=0 contexts=0>"


@pytest.mark.parametrize("price", [30, 10, 10.01])
@pytest.mark.parametrize("place", [0, 3])
def test_an_unlabelled_total_is_refused_wherever_it_stands(read, price, place):
    rows = ["5,100,30", "10,120,20", "15,90,5"]
    rows.insert(place, f"{price},310,55")
    with pytest.raises(ValueError, match=f"line {place + 2}.* looks like a total"):
        read("\n".join(["price,visitors,purchased", *rows]), **COUNTS)


def test_a_row_that_only_resembles_a_total_is_data_in_any_order(read):
    for rows in itertools.permutations(["1,10,1", "2,20,2", "3,30,3", "4,60,6"]):
        log = read("\n".join(["price,visitors,purchased", *rows]), **COUNTS)
        assert log.visitors.tolist() == [10, 20, 30, 60]
        assert "counted as data" in log.notes[0]
    assert read_sales({"price": [1] * 6 + [6], "purchased": [0] * 5 + [1, 1]}).visitors.tolist() == [6, 1]


def test_ordered_labels_count_as_their_ranks():
    table = {"price": [5, 6, 7, 8], "purchased": [1, 0, 1, 0], "badge": ["None", "GOLD ", "silver", None]}
    log = read_sales(table, shown="badge", order=["none", "silver", "gold"])
    assert (log.price.tolist(), log.shown.tolist()) == ([5, 7, 6], [0, 1, 2])
    assert "Skipped 1 row with no badge (row 4)." in log.notes
    with pytest.raises(ValueError, match=r"badge, row 3.*unknown label 'silver'"):
        read_sales(table, shown="badge", order=["none", "gold"])


@pytest.mark.parametrize(
    ("labels", "contexts"),
    [
        (["NA", "None", "nan", "-", "at"], ("-", "at", "NA", "nan", "None")),
        (["1e3", "1000", "007", "7", "1.10", "1.1"], ("1.1", "1.10", "007", "7", "1000", "1e3")),
        ([1.0, 1, "1", "1.0", 2.5, True], ("1", "2.5", "True")),
        (["north", "North", "North ", '="007"'], ("007", "North")),
        (["North", "North", "Ｎｏｒｔｈ", "North.", "\u200bNorth", "👩\u200d🔬"], ("North", "👩\u200d🔬")),
        (np.array([2**60 + 1, 2**60]), (str(2**60), str(2**60 + 1))),
    ],
)
def test_labels_stay_text(labels, contexts):
    assert with_contexts(labels).contexts == with_contexts(labels[::-1]).contexts == contexts


def test_what_was_assumed_about_labels_is_noted(read):
    assert "'North' = 'north'" in with_contexts(["north", "North"]).notes[0]
    log = read("price,purchased,shop\n5,1,Köln\n".encode("cp1252"), context="shop")
    assert log.contexts == ("Köln",)
    assert re.match("Read 'Köln' as .* --encoding", log.notes[0])


def test_a_context_is_found_as_a_user_would_type_it():
    log = with_contexts(["007", "1", "1.1", "New York"])
    assert [context_number(log.contexts, label) for label in (1, 1.0, "1", np.int64(1), np.float64(1))] == [
        1
    ] * 5
    assert [context_number(log.contexts, label) for label in ("007", 7, " new  YORK")] == [0, 0, 3]
    for label in "7", "1.10", 2, None:
        with pytest.raises(ValueError, match=re.escape("007, 1, 1.1, New York")):
            context_number(log.contexts, label)
    with pytest.raises(ValueError, match="without a context column"):
        context_number(CLEAN.contexts, 1)


@pytest.mark.skipif(not LOANS.is_file(), reason="the loan offers are not here")
def test_real_loan_offers():
    log = read_sales(LOANS, "rate", "applied", visitors="offers", context="risk")
    assert (log.visitors.sum(), log.purchased.sum()) == (53_810, 4_540)
    assert (
        log.visitors[(log.context == context_number(log.contexts, "high")) & (log.price <= 6)].sum() == 9_457
    )
    assert (log.contexts, log.notes) == (("high", "low", "medium"), ())
