"""A result with what only the simulation knows: a breach, the market's days, direct control."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from agent import Result
from agent.answers.daily_bounds import DailyBoundsAnswer
from agent.answers.goal import GoalAnswer
from agent.day_log import DayLog
from agent.steering.record import Simulated, steered_rows, steering_answer
from agent.verdict.side_effects import with_baseline
from pfl import Responder, Samples
from pfl.day import Day
from pfl.wording import counted
from scenarios.definition.scenario import Scenario
from scenarios.running.breaches import breach_warning, carries_energy_over
from scenarios.running.unsteered import Played, Unsteered


def qualified(
    result: Result,
    scenario: Scenario,
    log: DayLog,
    hurry: bool = False,
    played: Played | None = None,
) -> Result:
    """In a `hurry`, direct control is left out."""
    warning, goal = breach_warning(scenario, result), scenario.settings.agent.goal
    answer, has_market = GoalAnswer.of(result), scenario.markets and scenario.can_replay
    unsteered = Unsteered(scenario, played)
    if goal and result.steering and unsteered.can_be_played:
        samples = log.samples.with_standing_bases()
        days = list(map(samples.day, steered_rows(log.samples, log.groups, log.history)[:, 0]))
        simulated = Simulated(
            at_market=unsteered.at_market(days) if has_market else None,
            direct=None if hurry else unsteered.controlled(days, goal),
        )
        result = replace(result, steering=steering_answer(goal, log, simulated).to_dict())
    if goal and answer:
        if has_market:
            usual = _market_days(scenario, unsteered, result.calendar_days or 1)
            answer = with_baseline(answer, goal, usual, 1, result.period_hours, "simulation")
        result = replace(result, goal=replace(answer, breach=warning).to_dict())
    if (bounds := DailyBoundsAnswer.of(result)) and (breach := _daily_breach(scenario, log)):
        result = replace(result, daily_bounds=replace(bounds, breach=breach).to_dict())
    result = replace(result, warnings=(*result.warnings, *_remarks(scenario, result)))
    return result.noting(warning) if warning else result


def _daily_breach(scenario: Scenario, log: DayLog) -> str | None:
    """How the simulation breaks what the bounds on each day assume."""
    if _pays_other_prices(scenario, log):
        return "the simulated homes that have not joined do not pay the recorded price"
    declared = scenario.settings.declared_noise
    if any(size > getattr(declared, key) for key, size in scenario.settings.noise):
        return "the simulated noise is more than agent.noise declares"
    if carries_energy_over(scenario):
        return "the simulated devices carry energy across midnight, and see only a day ahead"
    return None


def _pays_other_prices(scenario: Scenario, log: DayLog) -> bool:
    if all(street.homes.joined.all() for street in scenario.streets):
        return False
    markets = log.samples.column("market", log.periods)
    return not np.allclose(log.samples.prices, markets, atol=log.tariff.step or 0.0)


def _remarks(scenario: Scenario, result: Result) -> Iterator[str]:
    """On the files that the simulated days came from."""
    if (calendar := scenario.calendar) is None:
        return
    for key, dates in calendar.lacking(result.calendar_days or 0).items():
        yield (
            f"{key} lacks {counted(len(dates), 'simulated date')}, from {dates[0]} on. The file's "
            "nearest day by the time of year and the weekday stands in for each. To choose the "
            "dates, set environment.start."
        )
    for street in scenario.streets:
        yield from street.remarks(calendar.history_days + (result.calendar_days or 0))


def _market_days(scenario: Scenario, unsteered: Unsteered, count: int) -> Samples:
    """The load at the market price: on the run's own dates, or else on all reference days."""
    assert scenario.markets is not None
    if (calendar := scenario.calendar) is None:
        return Samples(rows := scenario.markets.rows, Responder(scenario.true_load()).each(rows))
    outlooks = list(map(calendar.outlook, range(count)))
    days = [
        Day(price=outlook.market, power=powers.sum(axis=0), base=outlook.base)
        for outlook, powers in zip(outlooks, unsteered.at_market(outlooks), strict=True)
        if outlook.market is not None
    ]
    return Samples.of(days, scenario.periods)
