"""Persuasion for any buyers, by column generation on a grid of posterior means.

At one price, let s(q) be the chance of a sale at the posterior mean q, and μ the prior. The program and its
dual are

    V = max Σ ρ(q) s(q) over mean-preserving contractions ρ of μ
      = min Σ μ(ω) φ(ω) over convex φ ≥ s.

On a grid q₀ < q₁ < ... that includes the qualities, the simplex method gives a value V' ≤ V, and a convex φ
that is linear in each cell and at least s at the grid's points. Since s never falls, within cell j

    s(q) - φ(q) ≤ s(qⱼ₊₁) - min(φ(qⱼ), φ(qⱼ₊₁)) = eⱼ,

the cell's *excess*. So φ + max eⱼ is feasible for the dual, and V ≤ V' + max eⱼ. Each cell whose excess is
above a share of V' gains its midpoint as a column, and the program is solved again from its last basis.
"""

from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Flags, Floats, Ints, Records
from .._base.jit import direct, kernel
from .._base.memo import once_per_object
from .._base.searching import first_at_least
from .._buyers.custom import require_rising
from .._buyers.model import BuyerModel
from .._buyers.tables import make_demand, sale_chance
from .._model.distributions import Finite
from .basis import BASIS_ROW, Program, make_work, trace_dual, write_solution
from .columns import Listed, list_columns
from .sellers import Revealer
from .simplex import FEW_QUALITIES, maximise, start_basis


class _Limits(NamedTuple):
    """Where halving stops. Past any of these the bound still holds, but is looser."""

    most_means: int = 2**17
    narrowest_cell: float = 1e-12  # Of the range of qualities.
    least_excess: float = 1e-10  # Above the error of tabulated demand.


_LIMITS = _Limits()
_CALL_IN_COLUMNS = 2000  # A call of a user's function takes about as long as pricing so many.
_LEAST_UNIT = 1e3 * _LIMITS.least_excess


class MeanGrid(NamedTuple):
    """It has `TypeGrid`'s interface. The grid itself is built afresh for each price."""

    buyers: BuyerModel
    tolerance: float = 1.0  # The excess allowed, as a share of V'.
    is_exact: bool = False

    def refined(
        self, resolution: float, price: float, mass_step: float, wanted: Flags | None = None
    ) -> "MeanGrid":
        return self._replace(tolerance=resolution)

    def real(self, prior: Finite) -> "_GridPersuader":
        """The seller who sells with the chance V'."""
        return _GridPersuader(self, prior, is_ideal=False)

    def ideal(self, prior: Finite) -> "_GridPersuader":
        """The seller who is credited with V' + max eⱼ."""
        return _GridPersuader(self, prior, is_ideal=True)


class _Grid(NamedTuple):
    """The prior, and room for the largest grid."""

    qualities: Floats
    masses: Floats
    means: Floats  # qⱼ
    payoffs: Floats  # s(qⱼ), over s at the top quality, since the simplex method suits payoffs near 1.
    duals: Floats  # φ(qⱼ), likewise.
    to_halve: Flags  # For each cell.
    unpriced: Ints  # The columns that halving has added, whose payoffs are still to be written.
    basic_means: Floats  # A scratch array, like the next.
    work: Records
    basis: Records


@once_per_object
def _demand_of(buyers: BuyerModel) -> Any:
    return make_demand([buyers])


class _GridPersuader(Revealer):
    def __init__(self, grid: MeanGrid, prior: Finite, is_ideal: bool) -> None:
        super().__init__(prior, grid.buyers.sale_chance)
        self._buyers, self._tolerance, self._is_ideal = grid.buyers, grid.tolerance, is_ideal
        self.work = 0  # For buyers without kernels: the columns priced so far, as a measure of time.
        count = self._qualities.size
        self._columns = len(grid.buyers.start_means(np.zeros(1))[0]) + count
        room = self._columns + count + _LIMITS.most_means
        self._grid = _Grid(
            self._qualities,
            self._masses,
            means=np.empty(room),
            payoffs=np.empty(room),
            duals=np.empty(room),
            to_halve=np.empty(room, np.bool_),
            unpriced=np.empty(room, np.int64),
            basic_means=np.empty(count),
            work=make_work(count),
            basis=np.zeros(count, BASIS_ROW),
        )

    def _solve(self, prices: Floats) -> tuple[Floats, Floats, Floats]:
        corners = np.ascontiguousarray(np.sort(self._buyers.start_means(prices)))
        (values, excesses), (means, probs) = np.empty((2, prices.size)), np.empty((2, self._qualities.size))
        arguments = prices, corners, self._tolerance, self._grid, values, excesses, means, probs
        if self._buyers.is_compiled:
            count = _solve_prices(_demand_of(self._buyers), *arguments)
        else:
            count, work = _solve_prices_plainly(self._buyers, *arguments)
            self.work += work
        return values + self._is_ideal * excesses, means[:count], probs[:count]


@kernel
def _solve_prices(
    demand: Any,
    prices: Floats,
    corners: Floats,
    tolerance: float,
    grid: _Grid,
    values: Floats,
    excesses: Floats,
    means: Floats,
    probs: Floats,
) -> int:
    """Write V' and max eⱼ for each price, and the last price's signals. Count those."""
    size = 0  # Of the basis that the last price left, which is a feasible start for the next.
    for index in range(len(prices)):
        if len(grid.qualities) <= FEW_QUALITIES:  # Such a warm start would save nothing.
            size = 0
        count = _first_grid(grid, corners[index], size)
        values[index], excesses[index], size = _generate_columns(
            demand, prices[index], tolerance, grid, count, size
        )
    return write_solution(grid.basis, size, grid.means, means, probs)


def _solve_prices_plainly(
    buyers: BuyerModel,
    prices: Floats,
    corners: Floats,
    tolerance: float,
    grid: _Grid,
    values: Floats,
    excesses: Floats,
    means: Floats,
    probs: Floats,
) -> tuple[int, int]:
    """`_solve_prices`, for buyers whose chance of a sale only Python can give. Also return the work done."""
    solve_and_halve, first_grid = (
        direct(_solve_and_halve, grid, 0, 0, 0.0, 0.0),
        direct(_first_grid, grid, corners[0], 0),
    )
    size = work = 0
    tops = buyers.sale_chance(prices[:, None], grid.qualities)[:, -1]
    for index, price in enumerate(prices.tolist()):
        unit, size = max(tops.item(index), _LEAST_UNIT), size * (len(grid.qualities) > FEW_QUALITIES)
        count = first_grid(grid, corners[index], size)
        columns = np.arange(count)
        while columns.size:
            grid.payoffs[columns] = buyers.sale_chance(price, grid.means[columns]) / unit
            values[index], excesses[index], size, added = solve_and_halve(grid, count, size, tolerance, unit)
            count, columns, work = count + added, grid.unpriced[:added], work + count + _CALL_IN_COLUMNS
        require_rising(price, grid.means[:count], unit * grid.payoffs[:count])  # The bound rests on it.
    return write_solution(grid.basis, size, grid.means, means, probs), work


@kernel
def _first_grid(grid: _Grid, corners: Floats, size: int) -> int:
    """Start from the qualities, the `corners` of s and the means of the last basis. Count the means."""
    for row in range(size):
        grid.basic_means[row] = grid.means[grid.basis[row].column]
    without_basis = grid.duals  # Free until the program is solved.
    count = list_columns(grid.qualities, Listed(corners, 0.0), len(corners), without_basis, grid.unpriced)
    count = list_columns(
        without_basis[:count], Listed(grid.basic_means, 0.0), size, grid.means, grid.unpriced
    )
    for row in range(size):
        grid.basis[row].column = first_at_least(grid.means[:count], grid.basic_means[row])
    return count


@kernel
def _generate_columns(
    demand: Any, price: float, tolerance: float, grid: _Grid, count: int, size: int
) -> tuple[float, float, int]:
    """Solve and halve in turn, from the first `count` means. Return V', max eⱼ and the basis's size."""
    unit = max(sale_chance(demand, 0, price, grid.qualities[-1]), _LEAST_UNIT)
    for column in range(count):
        grid.payoffs[column] = sale_chance(demand, 0, price, grid.means[column]) / unit
    while True:
        value, excess, size, added = _solve_and_halve(grid, count, size, tolerance, unit)
        if added == 0:
            return value, excess, size
        count += added
        for column in grid.unpriced[:added]:
            grid.payoffs[column] = sale_chance(demand, 0, price, grid.means[column]) / unit


@kernel
def _solve_and_halve(
    grid: _Grid, count: int, size: int, tolerance: float, unit: float
) -> tuple[float, float, int, int]:
    """Return V', max eⱼ, the basis's size and the number of columns added, which is 0 at the end."""
    program = Program(grid.qualities, grid.masses, grid.means[:count], grid.payoffs)
    value, size = maximise(program, grid.basis, size or start_basis(program, grid.basis), grid.work)
    trace_dual(program, size, grid.work, grid.duals)
    largest, marked = _mark_cells(grid, count, tolerance * value + _LIMITS.least_excess / unit)
    added = marked if count + marked <= len(grid.means) else 0
    if added:
        _halve_cells(grid, count, added, size)
    return value * unit, largest * unit, size, added


@kernel
def _mark_cells(grid: _Grid, count: int, allowed: float) -> tuple[float, int]:
    """Mark the cells whose excess is above `allowed`. Return max eⱼ, and how many are marked."""
    narrowest = _LIMITS.narrowest_cell * (grid.qualities[-1] - grid.qualities[0])
    largest, marked = 0.0, 0
    for cell in range(count - 1):
        excess = grid.payoffs[cell + 1] - min(grid.duals[cell], grid.duals[cell + 1])
        grid.to_halve[cell] = excess > allowed and grid.means[cell + 1] - grid.means[cell] > narrowest
        largest, marked = max(largest, excess), marked + grid.to_halve[cell]
    return largest, marked


@kernel
def _halve_cells(grid: _Grid, count: int, marked: int, size: int) -> None:
    """Insert the midpoints of the `marked` cells in place, from the top down, and renumber the basis."""
    means, payoffs, basis = grid.means, grid.payoffs, grid.basis
    shift, row = marked, size - 1  # A column moves up by the number of marked cells below it.
    for column in range(count - 1, 0, -1):
        means[column + shift], payoffs[column + shift] = means[column], payoffs[column]
        if row >= 0 and basis[row].column == column:
            basis[row].column, row = column + shift, row - 1
        if grid.to_halve[column - 1]:
            middle = (means[column - 1] + means[column + shift]) / 2
            shift -= 1
            means[column + shift], grid.unpriced[shift] = middle, column + shift
