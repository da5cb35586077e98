"""Read one number as people and spreadsheets write it: `$1,234.50`, `1 234,5 €`, `(12.00)`, `1'200.-`."""

import re
from math import nan

_CURRENCY_SIGNS = "$¢£¤¥֏৳฿₠-\u20c0＄￠￡￥￦円元원"
_CURRENCY_CODES = (
    "AED ARS AUD BRL CAD CHF CLP CNY COP CZK DKK EGP EUR GBP HKD HUF IDR ILS INR ISK JPY KRW MXN MYR NGN NOK "
    "NZD PHP PKR PLN RMB RON RUB SAR SEK SGD THB TRY TWD UAH USD VND ZAR Fr Ft Kč kr lei Rp Rs zł грн руб р"
)
CURRENCY = (
    rf"(?:US|AU|CA|HK|MX|NT|NZ|CN|JP|[ACRS])?[{_CURRENCY_SIGNS}]|(?:{_CURRENCY_CODES.replace(' ', '|')})\.?"
)
_NUMBER = re.compile(
    rf"""(?P<before>[-+(]?) \ ? (?P<prefix>{CURRENCY})? \ ? (?P<between>[-+(]?)
    (?P<digits> [.,]?\d (?:[\d.,'\ ]*\d)? | - ) (?P<mark>[.,]-{{0,2}})? (?P<exponent>e[-+]?\d+)?
    (?P<closing>\)?) \ ? (?P<suffix>{CURRENCY})? (?P<after>[-)]?)""",
    re.VERBOSE | re.IGNORECASE,
)
_SIGN_OF = {"": 1, "+": 1, "-": -1, "()": -1}
_IN_THREES = r"[1-9]\d{0,2}(?P<gap>[%s' ])\d{3}(?:(?P=gap)\d{3})*"
_IN_LAKHS = r"[1-9]\d?(?:,\d\d)+,\d{3}"
_WITH_POINT = re.compile(rf"(?P<whole>\d*|{_IN_THREES % ','}|{_IN_LAKHS})(?:\.(?P<fraction>\d*))?")
_WITH_COMMA = re.compile(rf"(?P<whole>\d*|{_IN_THREES % '.'})(?:,(?P<fraction>\d*))?")
_LOOKALIKES = str.maketrans("−–—－’‘，．", "----'',.", "\u200b\u200e\u200f\ufeff")
_TEXT_ESCAPE = re.compile(r"""^'|^="(.*)"$""")  # '7 and ="7" make a spreadsheet keep a cell as text.
_MAX_LENGTH = 400  # Bounds the time of the regular expressions. The largest float has 309 digits.
# The usual case, which is read quickly. It leaves out 1,200, where the comma may set off thousands.
_PLAIN = re.compile(r"([$€£]?)(-?(?![1-9]\d{0,2}[.,]\d{3}(?!\d))\d{1,30}(?:([.,])\d+)?)( ?€)?", re.ASCII)
_HOME_PAGES = {"zł": "cp1250", "Kč": "cp1250", "руб": "cp1251", "грн": "cp1251", "円": "cp932", "元": "gbk"}
_HOME_PAGES |= {"원": "cp949", "€": "cp1252", "£": "cp1252", "¥": "cp1252"}


def clean_text(text: str) -> str:
    """`text` with ASCII punctuation and single spaces, and without a spreadsheet's text escape."""
    text = " ".join((text if text.isascii() else text.translate(_LOOKALIKES)).split())
    return _TEXT_ESCAPE.sub(r"\1", text) if text.startswith(("'", "=")) else text


def parse_number(text: str, code_page: str | None = None) -> tuple[float, float, str]:
    """The value with a decimal point and with a decimal comma, or NaN where there is none, and the currency.

    One currency sign is too little text to tell a `code_page` by, so it may have come out as another letter.
    """
    if plain := _PLAIN.fullmatch(text):
        prefix, digits, mark, suffix = plain.groups("")
        value = float(digits.replace(",", "."))
        return nan if mark == "," else value, nan if mark == "." else value, (prefix + suffix).strip()
    if code_page and not _NUMBER.fullmatch(clean_text(text)[:_MAX_LENGTH]):
        for symbol, home in _HOME_PAGES.items():
            text = text.replace(symbol.encode(home).decode(code_page, "ignore") or symbol, symbol)
    text = clean_text(text)
    parts = _NUMBER.fullmatch(text) if len(text) <= _MAX_LENGTH else None
    sign = parts and _SIGN_OF.get("".join(parts.group("before", "between", "closing", "after")))
    if not parts or not sign:
        return nan, nan, ""
    currency = " ".join(filter(None, parts.group("prefix", "suffix"))).upper().rstrip(".")
    if parts["digits"] == "-":  # The accounting format shows zero as `$ -`.
        return (0.0, 0.0, currency) if currency else (nan, nan, "")
    if parts["after"] == "-" and not currency and parts["digits"].isdecimal():
        return nan, nan, ""  # 5- may be a grade or an accountant's minus five.
    digits = parts["digits"] + (parts["mark"] or "").rstrip("-")

    def reading(form: re.Pattern[str]) -> float:
        number = form.fullmatch(digits)
        if not number or (parts["exponent"] and number["gap"]):
            return nan
        whole = "".join(filter(str.isdecimal, number["whole"]))
        return sign * float(f"0{whole}.{number['fraction'] or 0}{parts['exponent'] or ''}")

    return reading(_WITH_POINT), reading(_WITH_COMMA), currency
