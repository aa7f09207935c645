"""The model against the meter: on days that it had not seen, where that can be had.

A folder keeps only the last model, which has seen every day. To show predictions, the fits are made
again, each from the days before the one that it is to predict.
"""

import contextlib
from dataclasses import dataclass

import numpy as np

from agent.answers.model import ModelAnswer
from agent.strategies.twin import Twin
from pfl import SolverError, wording
from pfl.arrays import Floats
from pfl.fitting.prediction import nearest_responses
from scenarios.reports import style
from scenarios.reports.course_plot import course, events_note
from scenarios.reports.run_record import RunRecord
from scenarios.reports.topic import Topic

# Each predicted day costs a fit, which takes seconds with many readings or a wrong prior.
_MOST_DAYS, _MOST_READINGS = 30, 3_000
# A miss below this share of the power is the solver's, not the model's.
_EXACT = 1e-6


@dataclass(frozen=True)
class _Words:
    line: str
    model: str
    title: str
    caveat: str


_PREDICTED = _Words(
    line="predicted from the days before",
    model="a model fitted only to the days before",
    title="How well each new day was predicted",
    caveat="These fits were made again for this page, and can differ from the run's own.",
)
_FITTED = _Words(
    line="the final fit (no prediction)",
    model="the model fitted at the end",
    title="How well each day is fitted",
    caveat="This is no prediction: the model was fitted to these same samples.",
)


def topic(run: RunRecord) -> Topic:
    """For a result with a prior."""
    rejected = ModelAnswer.from_dict(run.result.prior or {}).status == "rejected"
    quick = not rejected and run.samples.powers.size <= _MOST_READINGS
    if quick and (predicted := predictions(run)):
        return _compared(run, predicted, _PREDICTED)
    if run.model is None:
        return Topic([])
    counts = [count for count in run.stops if count > run.result.set_aside]
    fitted = nearest_responses(run.model, run.samples[[count - 1 for count in counts]], "l1")
    return _compared(run, dict(zip(counts, fitted, strict=True)), _FITTED)


def predictions(run: RunRecord) -> dict[int, Floats]:
    """By the count of samples: the last one's power, as fitted to those before it."""
    last, settings = len(run.samples), run.scenario.settings
    known = max(run.origin, run.result.set_aside + 1, last - _MOST_DAYS)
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


def _compared(run: RunRecord, modelled: dict[int, Floats], words: _Words) -> Topic:
    metered, last = run.samples.powers, max(modelled)
    least, misses, lessons = _EXACT * np.abs(metered).max(), {}, {}
    for count, power in modelled.items():
        miss = float(np.sqrt(np.square(power - metered[count - 1]).mean()))
        misses[count] = miss if miss > least else 0.0
        fared = f"misses the readings by {wording.amount(miss)} kW (root mean square)"
        lessons[count] = (
            f"{words.model.capitalize()} {fared if miss > least else 'meets every reading'}."
        )
    figures = [
        style.picture(
            "The model against the meter",
            f"The power metered on {run.day_name(last)}, and what {words.model} draws at that "
            "day's price. Where a price leaves the model a choice, it sides with the reading.",
            lambda ax: style.two_profiles(
                ax, run.result.clock, ("metered", metered[last - 1]), (words.line, modelled[last])
            ),
        ),
        style.picture(
            words.title,
            f"For each day shown, how far {words.model} is from the readings. {words.caveat}"
            + events_note(run),
            lambda ax: course(ax, run, misses, "miss, kW (root mean square)"),
        ),
    ]
    return Topic(figures, lessons, modelled, words.line)
