"""The region: its picture on two periods, its gap against the probes, and each period's range."""

from collections.abc import Mapping

import numpy as np

from pfl import Load, Samples, wording
from scenarios import plots
from scenarios.reports.course_plot import course, events_note
from scenarios.reports.run_record import RunRecord
from scenarios.reports.style import Picture, period_name, picture
from scenarios.reports.topic import Topic
from scenarios.running.replay import EXACT_GAP_PERIODS, State
from scenarios.summary import region

_SQUARE = (5.2, 5.2)


def topic(run: RunRecord, states: Mapping[int, State], pair: tuple[int, int] | None) -> Topic:
    """With the `states` at the run's stops, if any, and on the `pair` of periods, if any."""
    result, figures = run.result, []
    if pair:
        figures.append(_sets(run, pair))
    gaps = {count: state.gap for count, state in states.items()}
    if sum(0 < gap < np.inf for gap in gaps.values()) > 1 and not result.conflict:
        figures.append(_gap(run, gaps))
    # At two periods, the picture of the region shows its ranges too.
    if result.periods != 2 and result.sure_range is not None:
        figures.append(_ranges(run))
    if pair and run.model:
        figures.append(_model(run, run.model, pair))
    lessons = {count: _lesson(state) for count, state in states.items()}
    if states and len(result.outer) and result.unbounded_direction is None:
        lessons[len(run.samples)] = f"The gap is {region.gap(result)}."
    return Topic(figures, lessons)


def widest_pair(samples: Samples) -> tuple[int, int]:
    """The two periods in a row in which the power varies most."""
    spread = np.ptp(samples.powers, axis=0)
    first = int(np.minimum(spread[:-1], spread[1:]).argmax())
    return first + 1, first + 2


def _sets(run: RunRecord, pair: tuple[int, int]) -> Picture:
    result, last = run.result, len(run.samples)
    title, caption = "The region", "Each point is a day's profile: its power in the two periods."
    if result.periods > 2:
        title = f"The region's shadow on periods {pair[0]} and {pair[1]}"
        if result.clock.whole_day:
            times = (period_name(result.clock, period) for period in pair)
            title = f"The region's shadow on {' and '.join(times)}"
        caption = (
            f"The region of all {result.periods} periods, as seen in two of them: a point is blue "
            "if some power in the others makes it so. A gap in the others does not show."
        )
    caption += _colours(run)
    if len(result.outer):
        caption += _blind_note(run)
    return picture(
        title,
        caption,
        lambda ax: plots.region(
            result, ax, pair=pair, truth=run.truth(last), samples=run.held(last)
        ),
        _SQUARE,
    )


def _gap(run: RunRecord, gaps: Mapping[int, float]) -> Picture:
    exact = run.scenario.periods <= EXACT_GAP_PERIODS
    caption = "The distance from the farthest profile in doubt to a mix of the metered ones."
    if not exact:
        caption += " With this many periods it comes from a quick search, so it may be larger."
    if 0 in gaps.values() and run.scenario.settings.agent.watch:
        caption += " While it is closed, the probes only watch for a change."
    if run.result.tolerance:
        caption += " The run may stop once the gap is within the tolerance."
    return picture(
        "The gap",
        caption + events_note(run),
        lambda ax: course(
            ax,
            run,
            gaps,
            "gap, kW" if exact else "gap, kW (at least)",
            zero="the gap is closed" if exact else "a quick search finds no gap",
            tolerance=run.result.tolerance,
        ),
        _SQUARE,
    )


def _ranges(run: RunRecord) -> Picture:
    caption = (
        "Each period is taken alone: the load need not be able to reach the ends of several on one "
        "day."
    ) + _colours(run)
    possible = run.result.possible_range
    if possible is not None and not np.isfinite(possible).all():
        caption += " Where the hatching meets the frame, no sample sets a limit."
    return picture("Power over the day", caption, lambda ax: plots.ranges(run.result, ax))


def _model(run: RunRecord, model: Load, pair: tuple[int, int]) -> Picture:
    return picture(
        "The model's region",
        "The region of the model that was fitted at the end, beside the samples taken "
        "as exact. Beyond the blue, it rests on the prior.",
        lambda ax: plots.model(
            model, run.held(len(run.samples)), ax, pair=pair, clock=run.result.clock
        ),
        _SQUARE,
    )


def _colours(run: RunRecord) -> str:
    blue = f" Blue is {wording.inner_set(run.result.on_off)}"
    blue += " on the average day" * run.scenario.allowance.days_differ
    if run.result.conflict:
        return f"{blue} if the readings are right. Nothing is ruled out."
    if run.result.possible_range is None:
        return f"{blue}."
    return f"{blue}, anything hatched is in doubt, and white is ruled out."


def _blind_note(run: RunRecord) -> str:
    if not run.scenario.tariff.restricted:
        return ""
    return (
        " This tariff's prices show only the cheap side of the region, so a lot stays hatched. "
        "What they cannot show does not count towards the gap."
    )


def _lesson(state: State) -> str:
    if not (len(state.inner) or len(state.outer)):
        return "The samples now contradict each other, so no region is drawn."
    if not np.isfinite(state.gap):
        return "The gap has no bound yet." if state.gap > 0 else "The gap is not known."
    exact = state.inner.shape[1] <= EXACT_GAP_PERIODS
    if not state.gap:
        return "The gap is closed." if exact else "A quick search finds no gap."
    return f"The gap is {'' if exact else 'at least '}{wording.amount(state.gap)} kW."
