"""Reading an LP or MPS file with HiGHS."""

import re
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from pfl.errors import SolverError
from pfl.solver.model import Arrays


@dataclass(frozen=True, eq=False)
class Statement:
    """What a file states, as a minimisation whose cost also has x·`curvature` x / 2."""

    names: list[str]
    arrays: Arrays
    curvature: sparse.csr_array
    semicontinuous: bool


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
