"""One tool on one problem. Each imports only itself, so that time and memory are its own."""

import json
import os
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

Found = tuple[list[list[float]], int]


def _counting(owner: Any, name: str, calls: list[None]) -> None:
    original: Callable[..., Any] = getattr(owner, name)

    def counted(*arguments: Any, **keywords: Any) -> Any:
        calls.append(None)
        return original(*arguments, **keywords)

    setattr(owner, name, counted)


def pfl_probe(periods: int, folder: Path) -> Found:
    """The whole command, with its simulation, round log and certificate."""
    from pfl.geometry.cuts import Cuts
    from pfl.solver import Program
    from scenarios.cli import app

    calls: list[None] = []
    _counting(Cuts, "lowest", calls)
    _counting(Program, "solve", calls)
    out = folder / "run"
    app(["run", "paper", "--set", f"periods={periods}", "--out", str(out)], standalone_mode=False)
    result = json.loads((out / "result.json").read_text())
    if result["status"] != "identified":
        sys.exit(result["reason"])
    return result["inner"], len(calls)


def bensolve(periods: int, folder: Path) -> Found:
    import benpy
    import numpy as np

    given = np.load(folder / "problem.npz")
    problem = benpy.vlpProblem()
    problem.B, problem.b = given["rows"], given["limits"]
    problem.P = np.vstack([given["total"], -given["total"].sum(axis=0)])
    problem.opt_dir = 1
    # Its log has a line for each LP, which is the only count that it gives.
    problem.options["message_level"] = 3
    primal = benpy.solve(problem).Primal
    points = np.array(primal.vertex_value)[np.array(primal.vertex_type) == 1]
    return (points[:, :periods] + given["offset"]).tolist(), 0


def pycapacity(periods: int, folder: Path) -> Found:
    import cvxopt.glpk
    import numpy as np
    from pycapacity.algorithms import iterative_convex_hull_method

    calls: list[None] = []
    _counting(cvxopt.glpk, "lp", calls)
    given = np.load(folder / "problem.npz")
    wide = np.full(given["total"].shape[1], np.abs(given["limits"]).max())
    points = iterative_convex_hull_method(
        *(np.eye(periods), given["total"], -wide, wide, 1e-3),
        G_in=given["rows"],
        h_in=given["limits"],
        max_iter=10**7,
    )[0]
    return (points.T + given["offset"]).tolist(), len(calls)


CONTENDERS = {"pfl-probe": pfl_probe, "Bensolve": bensolve, "pycapacity": pycapacity}

if __name__ == "__main__":
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    scratch = Path(sys.argv[3])
    vertices, count = CONTENDERS[sys.argv[1]](int(sys.argv[2]), scratch)
    # Unlike getrusage, this does not inherit the parent's peak.
    peak = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
    record = {"vertices": vertices, "calls": count, "megabytes": int(peak) / 1024}
    (scratch / "found.json").write_text(json.dumps(record))
