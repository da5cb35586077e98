"""Read who bought: yes and no however they are spelt, or counts, in which 1,200 and 1.200 are the same."""

import numpy as np

from ..._base.arrays import Floats, Ints
from .header import normalise_name
from .numerals import clean_text
from .quantities import decimal_mark, settle_ambiguity
from .table import Column

# Yes and no in common languages, and the words that their spreadsheets write for TRUE and FALSE.
_YES = "yes y true t ja j wahr waar oui vrai sí si sì sim verdadero verdadeiro vero sant tak prawda да истина"
_NO = "no n false f nein nee nej nei falsch onwaar non faux não nao falso falskt nie fałsz нет ложь"
_WORDS = dict.fromkeys(_YES.split(), 1) | dict.fromkeys(_NO.split(), 0)
_MAX_COUNT = 10**11  # More than any shop has, and small enough that a table's sum fits in 64 bits.
_ROUNDING_ERROR = 1e-9  # Relative; a formula such as 0.29 * 100 gives 28.999999999999996.


def parse_answers(column: Column) -> Floats:
    """1 for yes, 0 for no, and NaN for anything else."""
    point, comma, currency = column.readings
    words = column.map(
        lambda text: _WORDS.get(normalise_name(clean_text(text)).removesuffix("."), np.nan),
        ~column.is_number,
        float,
    )
    numbers = np.fmin(point, comma)
    return np.where(
        column.is_number, np.where(np.isin(numbers, (0, 1)) & (currency == ""), numbers, np.nan), words
    )


def read_answers(column: Column) -> Ints:
    """The answer in each used row, as 1 or 0."""
    answers, used = parse_answers(column), column.table.used
    if (wrong := used & np.isnan(answers)).any():
        row = wrong.argmax()
        number, advice = np.fmin(*column.readings[:2])[row], "write yes or no, true or false, or 1 or 0"
        if "%" in column.text(row) or 0 < number < 1:
            advice = (
                "a rate is not enough: give the number of buyers, and name their visitors with --visitors"
            )
        elif number > 1 and not column.readings[2][row]:
            advice = "if it is a number of buyers, name the column of visitors with --visitors"
        column.reject(wrong, f"is neither yes nor no; {advice}")
    return answers[used].astype(np.int64)


def read_counts(column: Column, price: Column) -> Ints:
    """The count in each used row."""
    (point, comma, currency), used = column.readings, column.table.used
    advice = "give a number of people, not a rate, a percentage or a yes or no"
    column.reject(~column.is_number, f"is not a number; {advice}")
    column.reject(currency != "", "is an amount of money; give a number of people")
    column.reject(column.merged, "is merged with the cell above; give each row its own count")
    column.reject(np.fmin(point, comma) < 0, "is negative; give a number of people")
    values = np.fmax(point, comma)
    # Only a cell such as 12.000, which is whole with either mark, needs to know which is the decimal mark.
    undecided = used & (point != comma) & (point == np.rint(point)) & (comma == np.rint(comma))
    if mark := decimal_mark(column):
        values = np.where(undecided, comma if mark == "," else point, values)
    elif undecided.any():
        row, likely_mark = undecided.argmax(), decimal_mark(price) or "." * column.table.expects_point
        may_have_three_decimals = undecided[used].all() and likely_mark and likely_mark in column.text(row)
        settle_ambiguity(column, row, None if may_have_three_decimals else values[row])
    column.reject(values > _MAX_COUNT, f"is more than the limit of {_MAX_COUNT:,}")
    counts = np.rint(values)
    column.reject(~np.isclose(values, counts, _ROUNDING_ERROR, 0), f"is not a whole number; {advice}")
    return counts[used].astype(np.int64)
