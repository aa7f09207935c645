"""A block: a region in sparse matrices, and its LP or MPS file."""

import re
import tempfile
import textwrap
import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from pfl.arrays import Floats
from pfl.errors import InputError, SolverError

_COMMENT_MARKS = {".lp": "\\", ".mps": "*"}


@dataclass(frozen=True, eq=False)
class Block:
    """The points x with `row_lower` ≤ `matrix` x ≤ `row_upper` and `lower` ≤ x ≤ `upper`.

    x has the `columns`, of which the first `periods` are power_1, …, power_T in kW. A model's own
    costs are `cost`·x + `quadratic`·x², in price × kWh. `notes` say what the block guarantees.
    """

    periods: int
    columns: tuple[str, ...]
    rows: tuple[str, ...]
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    cost: Floats
    quadratic: Floats
    notes: tuple[str, ...]

    def text(self, suffix: str) -> str:
        """The file for the suffix ".lp" or ".mps", with the notes as a comment at its top."""
        if (mark := _COMMENT_MARKS.get(suffix := suffix.lower())) is None:
            raise InputError(
                f"A block cannot be written as '{suffix}'. End the name in .lp or .mps."
            )
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("small_matrix_value", 1e-12)
        with tempfile.TemporaryDirectory() as scratch:
            file = Path(scratch, f"block{suffix}")
            statuses = highs.passModel(self._for_highs()), highs.writeModel(str(file))
            if highspy.HighsStatus.kError in statuses:
                raise SolverError("HiGHS could not write the block")
            body = file.read_text()
        if suffix == ".lp":
            body = _for_strict_readers(body, self.columns[0])
        lines = [line for note in self.notes for line in textwrap.wrap(_ascii(note), 76)]
        return "".join(f"{mark} {line}\n" for line in lines) + body

    def _for_highs(self) -> Any:
        model, matrix = highspy.HighsModel(), sparse.csc_array(self.matrix)
        lp = model.lp_
        lp.model_name_ = "flexible_load"
        lp.num_row_, lp.num_col_ = matrix.shape
        lp.col_names_, lp.row_names_ = list(self.columns), list(self.rows)
        lp.col_cost_, lp.col_lower_, lp.col_upper_ = self.cost, self.lower, self.upper
        lp.row_lower_, lp.row_upper_ = self.row_lower, self.row_upper
        entries = lp.a_matrix_
        entries.start_, entries.index_, entries.value_ = matrix.indptr, matrix.indices, matrix.data
        if len(curved := np.flatnonzero(self.quadratic)):
            hessian = model.hessian_
            hessian.dim_, hessian.start_ = len(self.cost), np.r_[0, np.cumsum(self.quadratic != 0)]
            hessian.index_, hessian.value_ = curved, 2 * self.quadratic[curved]
        return model


def _for_strict_readers(lp: str, column: str) -> str:
    """GLPK wants a term in the objective and in each row, one row at least, and no empty list."""
    lp = re.sub(r"^(?:bin|gen|semi)\n", "", lp, flags=re.MULTILINE)
    lp = re.sub(r"^st\n(?=bounds|end)", "st\n always: >= 0\n", lp, flags=re.MULTILINE)
    return re.sub(r"^( \w+:) *(?=[<>=]|\nst$)", rf"\1 0 {column} ", lp, flags=re.MULTILINE)


def _ascii(note: str) -> str:
    """Solvers' readers differ on other characters, even in a comment."""
    plain = unicodedata.normalize("NFKD", note.replace("×", "x"))
    return plain.encode("ascii", "ignore").decode()
