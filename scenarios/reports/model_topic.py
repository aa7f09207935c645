"""The model against the meter, on days that it had not seen.

A folder keeps only the last model, which has seen every day. So the fits are made again, each from
the days before the one that it is to predict.
"""

import contextlib

import numpy as np

from agent.twin import FRESH_PROBES, Twin
from pfl import SolverError
from pfl.arrays import Floats
from scenarios import wording
from scenarios.reports import style
from scenarios.reports.course_plot import course, events_note
from scenarios.reports.run_record import RunRecord
from scenarios.reports.topic import Topic

# Each day costs a fit to all readings before it. So a long run shows only its last days: as many
# as make about this many readings in all, and at least those that confirm a model.
_MOST_READINGS, _MOST_DAYS = 25_000, 30
# A miss below this share of the power is the solver's, not the model's.
_EXACT = 1e-6
_PREDICTED = "predicted from the days before"


def topic(run: RunRecord) -> Topic:
    """For a result with a prior."""
    predicted = predictions(run)
    if not predicted:
        return Topic([])
    least, misses = _EXACT * np.abs(run.samples.powers).max(), {}
    for count, power in predicted.items():
        miss = float(np.sqrt(np.square(power - run.samples.powers[count - 1]).mean()))
        misses[count] = miss if miss > least else 0.0
    last = max(predicted)
    figures = [
        style.picture(
            "The model against the meter",
            f"The power metered on {run.day_name(last)}, and what a model fitted only to the days "
            "before it predicts at that day's price. Where a price leaves the model a choice, it "
            "takes the side of the reading.",
            lambda ax: style.two_profiles(
                ax, ("metered", run.samples.powers[last - 1]), (_PREDICTED, predicted[last])
            ),
        ),
        style.picture(
            "How well each new day was predicted",
            "How far a model fitted only to the earlier days was from each day's readings. The "
            f"fits were made again for this page, for {wording.counted(len(misses), 'day')}, and "
            "can differ from the run's own." + events_note(run),
            lambda ax: course(ax, run, misses, "miss, kW (root mean square)"),
        ),
    ]
    lessons = {count: _lesson(miss) for count, miss in misses.items()}
    return Topic(figures, lessons, predicted, _PREDICTED)


def predictions(run: RunRecord) -> dict[int, Floats]:
    """By the count of samples: the last one's power, as fitted to those before it."""
    last, settings = len(run.samples), run.scenario.settings
    days = max(min(_MOST_READINGS // run.samples.powers.size, _MOST_DAYS), FRESH_PROBES)
    known = max(run.origin, run.result.set_aside + 1, last - days)
    evidence, found = run.evidence(known), {}
    twin = Twin(evidence, settings.agent, settings.seed)
    # A fit that the numbers defeat costs the page only the days after it.
    with contextlib.suppress(SolverError):
        for index in range(known, last):
            day, committee = run.samples[index : index + 1], twin.committee()
            if twin.given_up:
                break
            if committee:
                found[index + 1] = day.powers[0] + committee.misses(day)[0]
            evidence.add(day.prices[0], day.powers[0])
    return found


def _lesson(miss: float) -> str:
    fared = f"misses this day by {wording.amount(miss)} kW (root mean square)"
    return f"A model fitted to the days before {fared if miss else 'predicts this day exactly'}."
