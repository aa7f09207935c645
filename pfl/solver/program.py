"""A thin layer over HiGHS that turns its status codes into results or errors.

Every solve has a limit, yields to Ctrl-C, and leaves the caller's own use of HiGHS alone.
"""

import inspect
import threading
from concurrent.futures import Future, wait
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from pfl import tolerances
from pfl.arrays import Flags, Floats
from pfl.errors import SolverError

Bounds = tuple[ArrayLike, ArrayLike]
FREE: Bounds = (-np.inf, np.inf)

# A sound simplex run takes a few pivots for each row and column, so one that takes these cycles.
_PIVOTS_PER_LINE = 50
_SPARE_PIVOTS = 1_000
_MOST_INTERIOR_STEPS = 1_000
_LONGEST_SECONDS = 3_600.0
# Up to so many rows, columns and entries, starting a thread would cost more than the solve.
_SMALL = 20_000
_DEAF_SECONDS = 0.5


def filled(values: ArrayLike, size: int) -> Floats:
    return np.full(size, values, dtype=np.float64)


class NoOptimumError(SolverError):
    """The program is infeasible or unbounded."""


@dataclass(frozen=True)
class Incumbent:
    """How far a mixed-integer search came: its best point, if any, and its proven lower bound."""

    values: Floats | None
    bound: float
    proven: bool


class Program:
    """Minimise cost·x within bounds on `matrix` x and on x. The basis is kept between solves."""

    def __init__(self, cost: ArrayLike, matrix: Any, rows: Bounds, columns: Bounds = FREE) -> None:
        matrix = sparse.csc_array(matrix, dtype=np.float64)
        height, width = matrix.shape
        model = highspy.HighsLp()
        model.num_row_, model.num_col_ = height, width
        model.col_cost_ = filled(cost, width)
        model.row_lower_, model.row_upper_ = (filled(side, height) for side in rows)
        model.col_lower_, model.col_upper_ = (filled(side, width) for side in columns)
        model.a_matrix_.start_ = matrix.indptr
        model.a_matrix_.index_ = matrix.indices
        model.a_matrix_.value_ = matrix.data
        self._columns = np.arange(width, dtype=np.int32)
        self._instance = highspy.Highs()
        self._running: Future[None] | None = None
        self._mixed_integer = False
        self.configure(
            output_flag=False,
            threads=1,
            small_matrix_value=1e-12,
            ipm_iteration_limit=_MOST_INTERIOR_STEPS,
        )
        if self._highs.passModel(model) == highspy.HighsStatus.kError:
            raise SolverError("HiGHS refused the model")

    @property
    def _highs(self) -> Any:
        if self._running is not None:
            # An interrupted solve may still be winding down.
            wait([self._running])
            self._running = None
        return self._instance

    def configure(self, **options: float | str) -> "Program":
        for name, value in options.items():
            self._highs.setOptionValue(name, value)
        return self

    def precise(self) -> "Program":
        return self.configure(
            primal_feasibility_tolerance=tolerances.HIGHS,
            dual_feasibility_tolerance=tolerances.HIGHS,
            presolve="off",
        )

    def set_cost(self, cost: Floats) -> None:
        self._highs.changeColsCost(len(cost), self._columns, cost)

    def set_curvature(self, matrix: Any) -> None:
        """Add x·`matrix` x / 2 to the cost, for a symmetric `matrix`."""
        half, form = sparse.csc_array(sparse.tril(matrix)), highspy.HessianFormat.kTriangular
        entries = half.indptr, half.indices, half.data
        status = self._highs.passHessian(half.shape[0], half.nnz, int(form), *entries)
        if status == highspy.HighsStatus.kError:
            raise SolverError("HiGHS refused the quadratic cost")

    def fix_columns(self, block: slice, values: Floats) -> None:
        self._highs.changeColsBounds(len(values), self._columns[block], values, values)

    def add_rows(self, matrix: Any, rows: Bounds) -> None:
        matrix = sparse.csr_array(matrix)
        count = matrix.shape[0]
        lower, upper = (filled(side, count) for side in rows)
        self._highs.addRows(
            count, lower, upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        )

    def forget(self) -> None:
        """Drop the basis, so that the next answer does not depend on earlier ones."""
        self._highs.clearSolver()

    def solve(self, seconds: float = np.inf) -> Floats:
        """Return an optimal x; raise SolverError if HiGHS proves none within its limits."""
        status = self._run(seconds)
        if status != highspy.HighsModelStatus.kOptimal:
            raise self._failure(status)
        return np.array(self._highs.getSolution().col_value)

    def solve_precisely(self) -> Floats:
        """At the tightest tolerances or, where nearly parallel rows defeat those, at the usual."""
        try:
            return self.precise().solve()
        except SolverError:
            self.forget()
            usual = dict.fromkeys(("primal", "dual"), tolerances.PRECISION)
            self.configure(
                **{f"{side}_feasibility_tolerance": size for side, size in usual.items()}
            )
            return self.configure(presolve="choose").solve()

    def duals(self) -> Floats:
        return np.array(self._highs.getSolution().row_dual)

    def objective(self) -> float:
        return float(self._highs.getObjectiveValue())

    def reduced_costs(self) -> Floats:
        return np.array(self._highs.getSolution().col_dual)

    def search(self, integers: Flags, seconds: float) -> Incumbent:
        """Solve with the columns `integers` held whole, for at most `seconds`."""
        chosen = self._columns[integers]
        self._highs.changeColsIntegrality(len(chosen), chosen, np.ones(len(chosen), np.uint8))
        self._mixed_integer = True
        status = self._run(seconds)
        proven = status == highspy.HighsModelStatus.kOptimal
        if not proven and status != highspy.HighsModelStatus.kTimeLimit:
            raise self._failure(status)
        info = self._highs.getInfo()
        found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        values = np.array(self._highs.getSolution().col_value) if found else None
        return Incumbent(values, float(info.mip_dual_bound), proven)

    def _failure(self, status: Any) -> SolverError:
        known = highspy.HighsModelStatus
        proven = status in (known.kInfeasible, known.kUnbounded, known.kUnboundedOrInfeasible)
        kind = NoOptimumError if proven else SolverError
        return kind(f"HiGHS ended with: {self._highs.modelStatusToString(status)}")

    def _run(self, seconds: float) -> Any:
        highs = self._highs
        lines = highs.getNumRow() + highs.getNumCol()
        pivots = min(_SPARE_PIVOTS + _PIVOTS_PER_LINE * lines, highspy.kHighsIInf)
        highs.setOptionValue("simplex_iteration_limit", pivots)
        highs.setOptionValue("qp_iteration_limit", pivots)
        # The clock of HiGHS runs on from one solve to the next.
        start = highs.getRunTime()
        seconds = max(seconds, 0.01) if seconds < np.inf else _LONGEST_SECONDS
        small = not self._mixed_integer and lines + highs.getNumNz() <= _SMALL
        if small and not _called_back_by_highs():
            highs.setOptionValue("time_limit", start + min(seconds, _DEAF_SECONDS))
            status = _run_here(highs)
            if status != highspy.HighsModelStatus.kTimeLimit or seconds <= _DEAF_SECONDS:
                return status
        highs.setOptionValue("time_limit", start + seconds)
        self._run_aside()
        return highs.getModelStatus()

    def _run_aside(self) -> None:
        """Solve in another thread, so that this one can hear Ctrl-C."""
        highs, stop, running = self._highs, threading.Event(), Future[None]()

        def heed_stop(event: Any) -> None:
            event.interrupt(stop.is_set())

        def work() -> None:
            try:
                highs.cbIpmInterrupt.subscribe(heed_stop)
                _run_here(highs)
                highs.cbIpmInterrupt.unsubscribe(heed_stop)
            except Exception as error:
                running.set_exception(error)
            else:
                running.set_result(None)

        worker = threading.Thread(target=work, daemon=True)
        try:
            worker.start()
            self._running = running
            # In short waits, since not every system lets a signal end a wait.
            while not wait([running], timeout=0.1).done:
                pass
        except BaseException:
            # The simplex and the branching reread their limit; the interior method does not.
            highs.setOptionValue("time_limit", 0.0)
            stop.set()
            wait([running], timeout=_DEAF_SECONDS)
            raise
        running.result()


def _called_back_by_highs() -> bool:
    """Whether a solve of the caller's is under way in this thread, and needs its pool."""
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals.get("__package__") != "highspy":
        frame = frame.f_back
    return frame is not None


def _run_here(highs: Any) -> Any:
    """Solve in this thread, whatever the caller has solved in it before or will solve after.

    HiGHS keeps a pool of workers for each calling thread, and refuses a solve whose `threads`
    differs from that pool's size. Dropping the pool makes the next solve start one to suit it.
    """
    highspy.Highs.resetGlobalScheduler(True)
    try:
        highs.run()
    finally:
        highspy.Highs.resetGlobalScheduler(True)
    return highs.getModelStatus()
