"""One verdict for several groups, from each group's own."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from agent.result import Result, Status, plain
from pfl import Samples
from pfl.evidence.allowance import Allowance

_KEPT = ("status", "samples", "gap_lower", "gap_upper", "inner", "outer")


def combined(results: Sequence[Result], allowance: Allowance, samples: Samples) -> Result:
    """The sum is identified once every group is. Its sets are the sums of those in `groups`."""
    order = [Status.INCONSISTENT, Status.UNKNOWN, Status.UNDETERMINED, Status.IDENTIFIED]
    number, worst = min(enumerate(results, 1), key=lambda pair: order.index(pair[1].status))
    whose = "Each group" if worst.status is Status.IDENTIFIED else f"Group {number}"

    def total(name: str) -> Any:
        values = [getattr(result, name) for result in results]
        return None if any(value is None for value in values) else sum(values)

    if conflict := worst.conflict:
        days = samples.day_numbers[samples.groups == number] + 1
        listed = [day | {"sample": int(days[day["sample"] - 1])} for day in conflict["worst"]]
        conflict = conflict | {"group": number, "worst": listed}
    # Each group was judged at a higher confidence, so that their claims hold together.
    assumptions = (*allowance.readings(), *worst.assumptions[len(allowance.readings()) :])
    return replace(
        worst,
        confidence=worst.confidence and allowance.confidence,
        assumptions=assumptions if worst.confidence else worst.assumptions,
        reason=f"{whose} of {len(results)}: {worst.reason}",
        conflict=conflict,
        groups=[plain({key: getattr(result, key) for key in _KEPT}) for result in results],
        inner=np.empty((0, worst.periods)),
        outer=np.empty((0, worst.periods + 1)),
        gap_lower=None,
        witness=None,
        **{
            k: total(k)
            for k in ("margin", "tolerance", "gap_upper", "sure_range", "possible_range")
        },
    )
