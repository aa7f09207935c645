import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from scipy import sparse

from pfl.errors import SolverError
from pfl.solver import Program
from pfl.solver import program as solver
from tests.helpers import ROOT


def packing(size, density):
    random = np.random.default_rng(0)
    matrix = sparse.random_array((size, size), density=density, rng=random)
    return Program(-random.random(size), matrix, (-np.inf, 1.0), (0.0, 1.0))


def market_split():
    """A tiny MILP that no branching settles."""
    weights = np.random.default_rng(0).integers(0, 100, (6, 60))
    halves = weights.sum(axis=1) // 2
    return Program(0.0, weights, (halves, halves), (0.0, 1.0))


@pytest.mark.parametrize("size", [30, 200])
def test_a_simplex_out_of_pivots_is_an_error(monkeypatch, size):
    monkeypatch.setattr(solver, "_PIVOTS_PER_LINE", 0)
    monkeypatch.setattr(solver, "_SPARE_PIVOTS", 2)
    with pytest.raises(SolverError, match="Iteration limit"):
        packing(size, 0.9).solve()


def test_each_solve_has_its_own_pivots():
    program, random = packing(10, 0.9), np.random.default_rng(1)
    for cost in -random.random((2000, 10)):
        program.set_cost(cost)
        assert cost @ program.solve() < 0


def test_a_solve_without_a_time_limit_gets_one(monkeypatch):
    monkeypatch.setattr(solver, "_LONGEST_SECONDS", 0.1)
    with pytest.raises(SolverError, match="Time limit"):
        packing(4000, 0.005).solve()
    assert not market_split().search(np.ones(60, bool), np.inf).proven


def test_a_small_program_that_is_slow_is_still_solved(monkeypatch):
    cheapest = packing(100, 0.9).solve()
    monkeypatch.setattr(solver, "_DEAF_SECONDS", 1e-9)
    assert packing(100, 0.9).solve() == pytest.approx(cheapest, abs=1e-6)


INTERRUPTED = """
import numpy as np
from tests.pfl.test_solver import market_split, packing

program = {}
try:
    print("solving", flush=True)
    program.{}
except KeyboardInterrupt:
    program.forget()  # Returns only once the solve has stopped.
    print("interrupted")
"""


# A process inherits an ignored Ctrl-C, as under nohup.
CTRL_C_ON = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"


@pytest.mark.parametrize(
    ("program", "call"),
    [
        ("market_split()", "search(np.ones(60, bool), 600)"),
        ("packing(10_000, 0.002)", "solve()"),
        ("packing(10_000, 0.002).configure(solver='ipm')", "solve()"),
    ],
)
def test_ctrl_c_stops_a_long_solve(program, call):
    command = [sys.executable, "-c", CTRL_C_ON + INTERRUPTED.format(program, call)]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline() == "solving\n"
            time.sleep(0.5)
            process.send_signal(signal.SIGINT)
            assert (process.wait(30), process.stdout.read()) == (0, "interrupted\n")
        finally:
            process.kill()


SHARED = """
import sys
import highspy
import numpy as np
from pfl.solver import Program

ours = Program(-1.0, [[2.0]], (0.0, 3.0))
for step in sys.argv[1:]:
    if step == "lp":
        ours.set_cost(np.array([1.0]))
        assert ours.solve() == [0.0]
        ours.set_cost(np.array([-1.0]))
        assert ours.solve() == [1.5]
    elif step == "milp":
        assert Program(-1.0, [[2.0]], (0.0, 3.0)).search(np.array([True]), 60).values == [1.0]
    elif step == "nested":
        answers = []
        theirs.clear()
        theirs.silent()
        picks = theirs.addBinaries(20)
        theirs.addConstr((picks * np.arange(31, 91, 3)).sum() <= 400)
        theirs.cbMipInterrupt.subscribe(lambda _: answers.append(ours.solve()[0]))
        theirs.maximize((picks * np.arange(41, 101, 3)).sum())
        assert set(answers) == {1.5}
        assert theirs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    else:
        theirs = highspy.Highs()
        theirs.silent()
        theirs.setOptionValue("threads", int(step))
        theirs.maximize(theirs.addVariable(0, 7))
        assert theirs.getObjectiveValue() == 7, theirs.getModelStatus()
"""


@pytest.mark.parametrize(
    "steps",
    ["lp 2 lp 2 milp 2", "4 lp 4 milp 4 lp 1 lp", "milp 4 lp 0", "0 lp 0 milp 0 lp 2", "0 nested"],
)
@pytest.mark.long
def test_the_callers_own_highs_works_beside_ours(steps):
    """A number is a solve of the caller's with so many threads; 0 is the default."""
    command = [sys.executable, "-c", SHARED, *steps.split()]
    ended = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=120)
    assert ended.returncode == 0, ended.stderr
