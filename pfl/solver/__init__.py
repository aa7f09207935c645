"""Linear and mixed-integer programs, on HiGHS."""

from pfl.solver.model import Arrays, Model
from pfl.solver.program import FREE, Bounds, NoOptimumError, Program
from pfl.solver.statement import Statement, read_statement

__all__ = [
    "FREE",
    "Arrays",
    "Bounds",
    "Model",
    "NoOptimumError",
    "Program",
    "Statement",
    "read_statement",
]
