"""Read a column of yes and no, however it is spelt."""

import numpy as np

from ..._base.arrays import Flags, Ints
from .header import UnrecognisedText, normalise_name
from .labels import Labels
from .numerals import clean_text, parse_number

# Yes and no in common languages, and the words that their spreadsheets write for TRUE and FALSE.
_YES = "yes y true t ja j wahr waar oui vrai sí si sì sim verdadero verdadeiro vero sant tak prawda да истина"
_NO = "no n false f nein nee nej nei falsch onwaar non faux não nao falso falskt nie fałsz нет ложь"
_WORDS = dict.fromkeys(_YES.split(), 1) | dict.fromkeys(_NO.split(), 0)


def parse_answer(text: str) -> int | None:
    """1 for yes, 0 for no, and None for anything else."""
    text = clean_text(text)
    point, comma, currency = parse_number(text)
    for number in 0, 1:
        if number in (point, comma) and not currency:
            return number
    return _WORDS.get(normalise_name(text).removesuffix("."))


def read_answers(answers: Labels, used: Flags) -> Ints:
    """The answer in each `used` row, as 1 or 0."""
    values = np.array([parse_answer(text) for text in answers.texts], dtype=np.float64)[answers.codes]
    if (wrong := used & np.isnan(values)).any():
        text = answers.text(wrong.argmax())
        error = ValueError if text.isascii() else UnrecognisedText
        cell = answers.table.describe(answers.name, wrong.argmax(), text)
        raise error(f"{cell} is neither yes nor no; {_advice(text)}")
    return values[used].astype(np.int64)


def _advice(text: str) -> str:
    point, comma, currency = parse_number(clean_text(text))
    number = comma if point is None else point
    if "%" in text or (number is not None and 0 < number < 1):
        return (
            "a rate is not enough: give the number of buyers, and name a column of visitors with --visitors"
        )
    if number is not None and number > 1 and not currency:
        return "if it is a number of buyers, name the column of visitors with --visitors"
    return "write yes or no, true or false, or 1 or 0"
