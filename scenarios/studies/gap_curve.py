"""How the gap of a run closed, for a comparison of strategies."""

from bisect import bisect_left
from functools import cache
from typing import Any

import numpy as np

from agent import Result
from pfl import Samples
from scenarios.definition.scenario import Scenario
from scenarios.running.replay import EXACT_GAP_PERIODS, state_of

NEAR = 0.01
# The same counts of probes in every run, ever further apart.
COUNTS = np.union1d(np.arange(1, 13), np.round(1.2 ** np.arange(80)).astype(int))
_CLOSED = 1e-6


def gap_curve(scenario: Scenario, result: Result, samples: Samples) -> dict[str, Any]:
    """The entries of an outcome. A gap is a share of the widest range that was seen in a period.

    There are none where the gap is not worked out exactly, or the samples tell of several loads.
    """
    closed = {"probes_to_close": result.probes} if result.status == "identified" else {}
    width = float(np.ptp(samples.powers, axis=0).max()) if len(samples) else 0.0
    is_one_load = not (result.changes or scenario.settings.agent.days_differ)
    if scenario.periods > EXACT_GAP_PERIODS or scenario.tariff.groups > 1 or not is_one_load:
        return closed
    history = len(samples) - result.probes

    @cache
    def gap(probes: int) -> float:
        state = state_of(samples[: history + probes], scenario.tariff, scenario.allowance)
        return state.gap / width if width and not np.isnan(state.gap) else np.inf

    counts = [int(count) for count in COUNTS if count < result.probes] + [result.probes]
    curve = [[count, gap(count)] for count in counts if count and gap(count) < np.inf]
    # No sample widens the gap.
    near = 1 + bisect_left(range(1, result.probes + 1), True, key=lambda n: gap(n) <= NEAR)
    found: dict[str, Any] = closed | {"gap_curve": curve}
    if near <= result.probes:
        found["probes_to_1_percent"] = near
    if (
        closed
        and not history
        and gap(result.probes) < _CLOSED
        and len(result.inner) > result.periods
    ):
        # A probe shows at most one vertex and one facet.
        found["least_probes"] = max(len(result.inner), len(result.outer))
    return found
