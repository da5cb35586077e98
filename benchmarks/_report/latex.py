"""The leaderboards, and the tables of markets by agents, in LaTeX."""

import math
from collections.abc import Iterator
from typing import TypeVar

from .._results.labels import printable
from .leaderboards import Leaderboard, Row, caveat
from .tables import Entry, MarketTable
from .text import MISSING, counted, interval, number

Item = TypeVar("Item")

_MAX_MARKETS_IN_CAPTION = 16  # As many as get a column in the page's leaderboard.
_MAX_MARKETS, _MAX_AGENTS = 20, 7  # What a page holds legibly. A larger table is split.
_MAX_WAITING_FLOATS = 16  # LaTeX fails if too many tables wait for a page.
_SHRINK_TO_FIT = r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}"
_ESCAPES = str.maketrans(
    {letter: "\\" + letter for letter in "#$%&_{}"}
    | {
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        '"': r"\texttt{\char34}",
    }
)


def leaderboards_latex(leaderboards: list[Leaderboard]) -> str:
    return _file("booktabs", list(map(_leaderboard, leaderboards)))


def markets_latex(tables: list[MarketTable]) -> str:
    parts = []
    for table in tables:
        for agents in _parts(table.agents, _MAX_AGENTS):
            played = [market for market, row in table.rows.items() if row.keys() & agents]
            parts += [_market_table(table, markets, agents) for markets in _parts(played, _MAX_MARKETS)]
    return _file("booktabs,graphicx", parts)


def _leaderboard(leaderboard: Leaderboard) -> str:
    named = (
        f" ({', '.join(leaderboard.markets)})" if len(leaderboard.markets) <= _MAX_MARKETS_IN_CAPTION else ""
    )
    caption = f"{leaderboard.title}{named}. Intervals are bootstrapped over seeds. {leaderboard.caveat}"
    header = ["Rank", "Agent", r"Regret \%", r"95\% interval", "Worst run", "Seeds", "Failed"]
    return _table(caption, _tabular("rlrlrrr", header, list(map(_ranked, leaderboard.rows))))


def _ranked(row: Row) -> list[str]:
    regrets = (number(row.mean.value), interval(row.mean), number(row.worst))
    return [str(row.rank), _escape(row.agent), *map(_signed, regrets), str(row.seeds), str(row.failed)]


def _market_table(table: MarketTable, markets: list[str], agents: list[str]) -> str:
    lines, shown = [], list[Entry]()
    for market in markets:
        least = min(entry.mean.value for entry in table.rows[market].values())
        entries = [table.rows[market].get(agent) for agent in agents]
        # Without braces, a name's leading [ or * would be read as part of the line break before it.
        lines.append([f"{{{_escape(market)}}}", *(_mean(entry, least) for entry in entries)])
        if any(intervals := [_signed(interval(entry.mean)) if entry else "" for entry in entries]):
            lines.append(["", *(text and rf"\scriptsize {text}" for text in intervals)])
        shown += filter(None, entries)
    caption = (
        f"{counted(table.horizon, 'round')}. A market's lowest is bold, and brackets hold 95% intervals, "
        f"bootstrapped over seeds. {caveat(shown)}"
    )
    tabular = _tabular("l" + "c" * len(agents), ["Market", *map(_escape, agents)], lines)
    return _table(caption, f"{_SHRINK_TO_FIT}{{%\n{tabular}}}")


def _mean(entry: Entry | None, least: float) -> str:
    if entry is None:
        return MISSING
    text = _signed(number(entry.mean.value))
    text = rf"\textbf{{{text}}}" if entry.mean.value == least else text
    return f"{text} ({entry.failed} failed)" if entry.failed else text


def _tabular(alignment: str, header: list[str], lines: list[list[str]]) -> str:
    head, *body = (" & ".join(cells) + r" \\" for cells in [header, *lines])
    begin = rf"\begin{{tabular}}{{{alignment}}}"
    return "\n".join([begin, r"\toprule", head, r"\midrule", *body, r"\bottomrule", r"\end{tabular}"])


def _table(caption: str, body: str) -> str:
    return "\n".join(
        [
            r"\begin{table}",
            r"\centering\small\setlength{\tabcolsep}{4pt}",
            rf"\caption{{Regret as a percentage of the optimal revenue: {_escape(caption.strip())}}}",
            body,
            r"\end{table}",
        ]
    )


def _file(packages: str, tables: list[str]) -> str:
    body = "\n\\clearpage\n".join(map("\n".join, _parts(tables, _MAX_WAITING_FLOATS)))
    return f"% Needs \\usepackage{{{packages}}}.\n{body}\n"


def _parts(items: list[Item], most: int) -> Iterator[list[Item]]:
    """As few parts as have at most so many items each, of nearly equal lengths."""
    count = math.ceil(len(items) / most)
    for part in range(count):
        yield items[part * len(items) // count : (part + 1) * len(items) // count]


def _signed(numbers: str) -> str:
    return numbers.replace("-", "$-$")


def _escape(text: str) -> str:
    # Two hyphens would be set as one dash.
    return printable(text).translate(_ESCAPES).replace("--", "-{}-{}")
