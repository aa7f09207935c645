"""Cases against their baseline, seed by seed, so that the luck of the draw cancels out."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from pfl import InputError
from pfl.settings import suggest
from scenarios.studies.outcomes import BILL_FIELDS, FAILED
from scenarios.studies.study import CASE
from scenarios.studies.table import records, varied_keys

CONFIDENCE = 0.95
MEASURES = (
    *("peak_mean", "peak_worst", "days_over_limit", "hours_over_limit"),
    *("extra_cost", "fee_revenue", *BILL_FIELDS),
    *("probes", "probes_to_1_percent", "probes_to_close", "gap_upper"),
    *("goal_lower", "goal_upper", "worst_value"),
)


class Difference(NamedTuple):
    """The `mean` of some `pairs`, and the `margin` of Student's t interval; NaN for one pair."""

    mean: float
    margin: float
    pairs: int

    @property
    def is_clear(self) -> bool:
        """Whether the interval leaves out zero."""
        return abs(self.mean) > self.margin


def paired(
    own: Mapping[int, float | None], baseline: Mapping[int, float | None]
) -> Difference | None:
    """From a figure by seed. None if a shared seed lacks it: to leave that out would flatter."""
    pairs = np.array([(own[s], baseline[s]) for s in own if s in baseline], dtype=np.float64)
    if not len(pairs) or not np.isfinite(pairs).all():
        return None
    differences, count, margin = pairs[:, 0] - pairs[:, 1], len(pairs), np.nan
    if count > 1:
        spread = differences.std(ddof=1) / np.sqrt(count)
        margin = spread * stdtrit(count - 1, (1 + CONFIDENCE) / 2)
    return Difference(float(differences.mean()), float(margin), count)


def compare(table: pd.DataFrame, baseline: str | None = None) -> pd.DataFrame:
    """Each case of a `sweep` table less the baseline, on the seeds that both ended.

    Args:
        table: It has a column `case`.
        baseline: By default the study's, or else the first case.

    Returns:
        A row for each case, setting and `measure`, with the mean `difference` of its `pairs` of
        runs, and the ends `low` and `high` of a 95 % confidence interval.

    Raises:
        InputError: If the table has no cases, or not that one.
    """
    if CASE not in table:
        raise InputError("The table has no cases to compare. Give sweep some, as cases={...}.")
    cases, keys = list(dict.fromkeys(table[CASE])), varied_keys(table)
    if baseline is not None and baseline not in cases:
        raise InputError(f"'{baseline}' is not a case of the table. {suggest(baseline, cases)}")
    baseline = baseline or table.attrs.get("baseline") or next(iter(cases), None)
    measures = [name for name in MEASURES if name in table]
    # There it would only compare budgets.
    if "peak_mean" in table or "probes_to_close" in table:
        measures.remove("probes")
    groups: dict[tuple[object, ...], dict[int, dict[str, float | None]]] = {}
    for run in records(table[table["status"] != FAILED]):
        groups.setdefault(tuple(run[key] for key in keys), {})[run["seed"]] = run
    rows = []
    for (case, *setting), runs in groups.items():
        base = {} if case == baseline else groups.get((baseline, *setting), {})
        for name in measures:
            figures = ({seed: run[name] for seed, run in one.items()} for one in (runs, base))
            if found := paired(*figures):
                ends = found.mean - found.margin, found.mean + found.margin
                rows.append([case, *setting, name, found.mean, *ends, found.pairs])
    return pd.DataFrame(rows, columns=[*keys, "measure", "difference", "low", "high", "pairs"])
