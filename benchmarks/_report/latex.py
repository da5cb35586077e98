"""The leaderboards as LaTeX tables."""

from .boards import Board, Entry
from .text import interval, number, printable

_MOST_NAMED = 16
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


def latex_tables(boards: list[Board]) -> str:
    return "\n".join([r"% Needs \usepackage{booktabs}.", *map(_table, boards), ""])


def _table(board: Board) -> str:
    named = f" ({', '.join(board.markets)})" if len(board.markets) <= _MOST_NAMED else ""
    caption = (
        f"Regret as a percentage of the optimal revenue: {board.title}{named}. "
        f"Intervals are bootstrapped over seeds. {board.caveat}"
    )
    return "\n".join(
        [
            r"\begin{table}",
            r"\centering\small\setlength{\tabcolsep}{4pt}",
            rf"\caption{{{_escape(caption.strip())}}}",
            r"\begin{tabular}{rlrlrrr}",
            r"\toprule",
            r"Rank & Agent & Regret \% & 95\% interval & Worst run & Seeds & Failed \\",
            r"\midrule",
            *map(_row, board.entries),
            r"\bottomrule",
            r"\end{tabular}",
            r"\end{table}",
        ]
    )


def _row(entry: Entry) -> str:
    regrets = (number(entry.mean.value), interval(entry.mean), number(entry.worst))
    cells = (entry.rank, entry.agent, *regrets, entry.seeds, entry.failed)
    return " & ".join(_escape(str(cell)) for cell in cells) + r" \\"


def _escape(text: str) -> str:
    # Two hyphens would be set as one dash.
    return printable(text).translate(_ESCAPES).replace("--", "-{}-{}")
