"""A thin layer over HiGHS that turns its status codes into results or errors.

Every solve has a limit, yields to Ctrl-C, and leaves the caller's own use of HiGHS alone.
"""

import inspect
import re
import threading
from concurrent.futures import Future, wait
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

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


def _filled(values: ArrayLike, size: int) -> Floats:
    return np.full(size, values, dtype=np.float64)


class NoOptimumError(SolverError):
    """The program is infeasible or unbounded."""


class Arrays(NamedTuple):
    """Minimise `cost`·x within bounds on `matrix` x and on x, with the `integers` of x whole."""

    cost: Floats
    matrix: sparse.csc_array
    row_lower: Floats
    row_upper: Floats
    column_lower: Floats
    column_upper: Floats
    integers: Flags

    def program(self) -> "Program":
        """With the integers relaxed, until `Program.search` is given them."""
        rows, columns = (self.row_lower, self.row_upper), (self.column_lower, self.column_upper)
        return Program(self.cost, self.matrix, rows, columns)


@dataclass(frozen=True, eq=False)
class Statement:
    """What a file states, as a minimisation whose cost also has x·`curvature` x / 2."""

    names: list[str]
    arrays: Arrays
    curvature: sparse.csr_array
    semicontinuous: bool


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
        model.col_cost_ = _filled(cost, width)
        model.row_lower_, model.row_upper_ = (_filled(side, height) for side in rows)
        model.col_lower_, model.col_upper_ = (_filled(side, width) for side in columns)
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
        lower, upper = (_filled(side, count) for side in rows)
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


def read_statement(text: str, kind: str) -> Statement:
    """Read the `text` of an "lp" or "mps" file. Raises SolverError if HiGHS skips any of it."""
    with TemporaryDirectory() as folder:
        file, log = Path(folder, f"program.{kind}"), Path(folder, "log")
        file.write_bytes(text.encode())
        highs = highspy.Highs()
        highs.setOptionValue("log_to_console", False)
        highs.setOptionValue("log_file", str(log))
        highs.setOptionValue("small_matrix_value", 1e-12)
        status = highs.readModel(str(file))
        highs.setOptionValue("log_file", "")
        said = log.read_text("utf-8", "replace").replace(str(file), "the file")
    complaints = re.findall(
        r"^(?:ERROR: +(.+)|WARNING: +(.*(?:not defined|(?<!ignored 0 d)uplicate|same name).*))",
        said,
        re.M,
    )
    if complaints or status == highspy.HighsStatus.kError:
        raise SolverError(
            f"HiGHS says '{''.join(complaints[0]).strip() if complaints else 'error'}'"
        )
    model = highs.getModel()
    lp, hessian = model.lp_, model.hessian_
    height, width = lp.num_row_, lp.num_col_
    if not width:
        raise SolverError("it has no columns")
    sign = -1.0 if lp.sense_ == highspy.ObjSense.kMaximize else 1.0
    kinds = np.array([int(kind) for kind in lp.integrality_] or [0] * width)
    integers = kinds == int(highspy.HighsVarType.kInteger)
    sides = lp.row_lower_, lp.row_upper_, lp.col_lower_, lp.col_upper_
    row_lower, row_upper, lower, upper = (np.array(side, dtype=np.float64) for side in sides)
    cost, matrix = sign * np.array(lp.col_cost_), _by_column(lp.a_matrix_, height, width)
    half = _by_column(hessian, width, width) if hessian.dim_ else sparse.csc_array((width, width))
    curvature = sparse.csr_array(sign * (sparse.tril(half) + sparse.tril(half, -1).T))
    curvature.eliminate_zeros()
    arrays = Arrays(cost, matrix, row_lower, row_upper, lower, upper, integers)
    return Statement(list(lp.col_names_), arrays, curvature, bool(kinds[~integers].any()))


def _by_column(matrix: Any, height: int, width: int) -> sparse.csc_array:
    entries = matrix.value_, matrix.index_, matrix.start_
    return sparse.csc_array(entries, (height, width), dtype=np.float64)


class Model:
    """A program put together from named blocks of columns."""

    def __init__(self) -> None:
        self._columns: list[Floats] = []
        self._width = 0
        self._height = 0
        self._entries: list[tuple[Any, Any, Any]] = []
        self._rows: list[Floats] = []

    @property
    def width(self) -> int:
        return self._width

    @property
    def integers(self) -> Flags:
        return np.asarray(np.vstack(self._columns)[:, 3] > 0)

    def columns(
        self, count: int, bounds: Bounds = FREE, cost: ArrayLike = 0.0, whole: ArrayLike = False
    ) -> slice:
        self._columns.append(np.column_stack([_filled(v, count) for v in (*bounds, cost, whole)]))
        self._width += count
        return slice(self._width - count, self._width)

    def switches(self, count: int) -> slice:
        return self.columns(count, (0.0, 1.0), whole=True)

    def rows(self, terms: list[tuple[slice, Any]], bounds: Bounds) -> None:
        """Add rows that hold the sum of each matrix times its block of columns within `bounds`."""
        for block, matrix in terms:
            entries = sparse.coo_array(matrix)
            self._entries.append(
                (entries.data, entries.row + self._height, entries.col + block.start)
            )
        count = terms[0][1].shape[0]
        self._rows.append(np.column_stack([_filled(side, count) for side in bounds]))
        self._height += count

    def add_misses(self, terms: list[tuple[slice, Any]], target: Floats) -> None:
        """Add to the cost the ℓ1 norm of the sum of `terms` less `target`."""
        same = sparse.eye_array(len(target))
        over, under = (self.columns(len(target), (0.0, np.inf), 1.0) for _ in range(2))
        self.rows([(over, -same), (under, same), *terms], (target, target))

    def arrays(self) -> Arrays:
        """A copy of all that has been added."""
        values, rows, columns = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = sparse.coo_array((values, (rows, columns)), (self._height, self._width))
        lower, upper, cost, _ = np.vstack(self._columns).T
        row_lower, row_upper = np.vstack(self._rows).T
        return Arrays(cost, matrix.tocsc(), row_lower, row_upper, lower, upper, self.integers)

    def program(self) -> Program:
        return self.arrays().program()
