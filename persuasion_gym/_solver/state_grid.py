"""The states that a rule of memory can reach, and its responses on a grid of posterior means.

Each row, a state at a price, has a grid of its own. Between two neighbouring means, the rule is taken to
lead to the same next states as at both, with a chance of a sale between theirs. So wherever the next states
differ, the jump is placed by bisection.
"""

import reprlib
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Hashable, Sequence

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.limits import MAX_MEMORY_COLUMNS, MAX_MEMORY_STATES
from .._buyers.remembering import RememberingBuyers
from .average_reward import Process

_FIELDS = 5  # Of a column: its row, its mean and its response.
_NARROWEST_CELL = 1e-12  # Of the range of qualities.

_Response = tuple[float, int, int]  # A `Response`, with the states' numbers.
_Cell = tuple[float, _Response, float, _Response]  # Its two ends.


class StateGrid:
    """Every row starts with the sorted `means`."""

    def __init__(
        self, buyers: RememberingBuyers, prices: Sequence[float], cost: float, means: Floats
    ) -> None:
        self._buyers, self._prices, self._means = buyers, prices, means.tolist()
        self._margins = np.array(prices) - cost
        self.narrowest = max(_NARROWEST_CELL * np.ptp(means), 4 * np.spacing(np.abs(means).max())).item()
        self.states: list[Hashable] = []
        self.numbers: dict[Hashable, int] = {}
        self._scouted = self._filled = 0  # The rows asked about one mean, and about all of the first grid.
        self._jumps = [list[float]() for _ in prices]  # By price, both sides of each jump found so far.
        self._columns = array("d")
        self._number(buyers.start())

    def process(self) -> Process:
        """With every row of every state found so far, or through them."""
        while self._filled < self._scout():
            self._fill(self._filled)
            self._filled += 1
            self._require_room(self._size / self._filled * self._scouted)  # If the other rows are alike.
        table = np.array(self._columns).reshape(-1, _FIELDS)
        rows, means, chances, unsold, sold = table[np.lexsort((table[:, 1], table[:, 0]))].T.copy()
        rows, unsold, sold = (each.astype(np.int64) for each in (rows, unsold, sold))
        return Process(self._margins, rows, means, chances, unsold, sold)

    def _scout(self) -> int:
        """Ask each new row about one mean, and count the rows. Too many states thus show early."""
        while self._scouted < (rows := len(self.states) * len(self._prices)):
            self._require_room(rows * len(self._means))
            self._ask(self._scouted, self._means[self._scouted % len(self._means)])
            self._scouted += 1
        return rows

    def _fill(self, row: int) -> None:
        responses = [self._ask(row, mean) for mean in self._means]
        for mean, response in zip(self._means, responses, strict=True):
            self._columns.extend((row, mean, *response))
        for cell in zip(self._means, responses, self._means[1:], responses[1:], strict=False):
            if _changes_state(cell):
                self._bisect(row, cell)

    def refine(self, process: Process, columns: Ints) -> int:
        """Bisect the cell above each of these columns, and count the jumps found."""
        fields = process.chances, process.unsold, process.sold
        low, high = (
            zip(*(each[at].tolist() for each in fields), strict=True) for at in (columns, columns + 1)
        )
        cells = zip(
            process.means[columns].tolist(), low, process.means[columns + 1].tolist(), high, strict=True
        )
        return sum(map(self._bisect, process.rows[columns].tolist(), cells))

    def _bisect(self, row: int, whole: _Cell) -> int:
        """Close in on a jump, until it is placed or a third response shows. Count the jumps placed."""
        cells, placed, known = [whole], 0, self._jumps[row % self._margins.size]
        while cells:
            low, below, high, above = cell = cells.pop()
            while high - low > self.narrowest:
                # Other states often have their jumps in the same places.
                first, end = bisect_right(known, low), bisect_left(known, high)
                middle = known[(first + end) // 2] if first < end else (low + high) / 2
                if (response := self._ask(row, middle)) == below:
                    low = middle
                elif response == above:
                    high = middle
                else:
                    self._add(row, middle, response)
                    cells += filter(
                        _changes_state, [(low, below, middle, response), (middle, response, high, above)]
                    )
                    break
            else:
                known[bisect_left(known, low) : bisect_right(known, high)] = low, high
                placed += 1
            if low > cell[0]:
                self._add(row, low, below)
            if high < cell[2]:
                self._add(row, high, above)
        return placed

    def _add(self, row: int, mean: float, response: _Response) -> None:
        self._columns.extend((row, mean, *response))
        self._require_room(self._size)

    @property
    def _size(self) -> int:
        return len(self._columns) // _FIELDS

    def _require_room(self, columns: float) -> None:
        if columns > MAX_MEMORY_COLUMNS:
            raise self._too_large(
                f"has {len(self.states):,} states or more, each with {len(self._prices):,} prices and a grid "
                f"of means, and the product of the three may be at most {MAX_MEMORY_COLUMNS:,}. Perhaps its "
                "states never stop growing"
            )

    def _ask(self, row: int, mean: float) -> _Response:
        state, price = divmod(row, len(self._prices))
        chance, unsold, sold = self._buyers.respond(self.states[state], self._prices[price], mean)
        return chance, self._number(unsold), self._number(sold)

    def _number(self, state: Hashable) -> int:
        if (number := self.numbers.get(state)) is None:
            number = len(self.states)
            if number == MAX_MEMORY_STATES:
                raise self._too_large(
                    f"has more than {MAX_MEMORY_STATES:,} states, such as {reprlib.repr(state)}, or its "
                    "states never stop growing"
                )
            self.states.append(state)
            self.numbers[state] = number
        return number

    def _too_large(self, reason: str) -> ValueError:
        return ValueError(
            f"{type(self._buyers.rule).__name__} {reason}. That is past the limit for the best seller, and "
            "so for regret. Remember fewer rounds, use fewer prices or types, or round what a state holds"
        )


def _changes_state(cell: _Cell) -> bool:
    return cell[1][1:] != cell[3][1:]
