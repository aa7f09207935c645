"""Which settings make a simulated load break what the agent assumes of it."""

from collections.abc import Iterator
from dataclasses import replace
from decimal import ROUND_CEILING, Context

import numpy as np

from agent import Result
from agent.answers.goal import GoalAnswer
from agent.day_log import DayLog
from agent.steering.record import steered_rows, steering_answer
from agent.verdict.side_effects import with_baseline
from environment.customers import Customers
from pfl import Load, Responder, Samples, Tariff
from pfl.arrays import Floats
from pfl.day import Day
from pfl.loads.fleet import OWN_COSTS
from pfl.loads.parts import OBJECTIVE
from pfl.money import Money
from pfl.wording import counted, roughly
from scenarios.definition.scenario import Scenario


def breach_warning(scenario: Scenario, result: Result | None = None) -> str | None:
    """Each such setting with its remedy, or None if the assumptions hold.

    Only the run's `result` can show that a watch has missed a change.
    """
    agent = scenario.settings.agent
    if agent.steers and not agent.days_differ:
        return None
    found = [*_own_costs(scenario), *_changing_region(scenario), *_hidden_noise(scenario)]
    if result and scenario.settings.agent.watch:
        found += _unseen_change(scenario, result)
    if not found:
        return None
    opening = "The simulated load breaks the agent's assumptions, so its verdict proves nothing."
    return " ".join([opening, *found])


def qualified(result: Result, scenario: Scenario, log: DayLog) -> Result:
    """The `result` with what only the simulation knows: any breach, and the market's days."""
    warning, goal = breach_warning(scenario, result), scenario.settings.agent.goal
    answer, has_market = GoalAnswer.of(result), scenario.markets and scenario.can_replay
    # Where the load changes or carries energy over, a day cannot be played again on its own.
    stands_alone = not (scenario.changes or scenario.settings.environment.carry_over)
    if goal and result.steering and has_market and stands_alone:
        steering = steering_answer(goal, log, _steered_days_at_market(scenario, log))
        result = replace(result, steering=steering.to_dict())
    if goal and answer:
        if has_market:
            days = _market_days(scenario, result)
            answer = with_baseline(answer, goal, days, 1, result.period_hours, "simulation")
        result = replace(result, goal=replace(answer, breach=warning).to_dict())
    result = replace(result, warnings=(*result.warnings, *_borrowed_days(scenario, result)))
    return result.noting(warning) if warning else result


def _steered_days_at_market(scenario: Scenario, log: DayLog) -> Floats:
    customers = Customers(scenario.true_load(), scenario.streets, log.groups)
    days = map(log.samples.day, steered_rows(log.samples, log.groups, log.history)[:, 0])
    powers = [
        customers.respond(day.date, np.tile(np.asarray(day.market), (log.groups, 1)))
        for day in days
    ]
    return np.reshape(powers, (-1, log.groups, log.periods))


def _borrowed_days(scenario: Scenario, result: Result) -> Iterator[str]:
    lacking = scenario.calendar.lacking(result.calendar_days or 0) if scenario.calendar else {}
    for key, dates in lacking.items():
        yield (
            f"{key} lacks {counted(len(dates), 'simulated date')}, from {dates[0]} on. The file's "
            "nearest day by the time of year and the weekday stands in for each. To choose the "
            "dates, set environment.start."
        )


def _market_days(scenario: Scenario, result: Result) -> Samples:
    """The load at the market price: on the run's own dates, or else on all reference days."""
    assert scenario.markets is not None
    if (calendar := scenario.calendar) is None:
        return Samples(rows := scenario.markets.rows, Responder(scenario.true_load()).each(rows))
    customers, days = Customers(scenario.true_load(), scenario.streets), []
    for outlook in map(calendar.outlook, range(result.calendar_days or 1)):
        assert outlook.market is not None
        power = customers.respond(outlook.date, outlook.market[None])[0]
        days.append(Day(price=outlook.market, power=power, base=outlook.base))
    return Samples.of(days, scenario.periods)


def most_regret(load: Load, tariff: Tariff) -> float:
    """A bound on what the load overpays in a day, in price × kWh.

    It gives up no more on its bill than it saves in its own costs, so their range is a bound.
    So is the range of a program's bill, which serves where its objective has no upper end.
    """
    fleet = load.fleet
    (charge, discharge), (lowest, highest) = fleet.flows(), fleet.reachable()
    costs = (
        fleet.wear[:, None] * discharge
        + fleet.quadratic_charge[:, None] * charge**2
        + fleet.quadratic_discharge[:, None] * discharge**2
    )
    values = fleet.energy_value + np.outer([tariff.floor, tariff.cap], fleet.energy_value_share)
    at_the_end = np.abs(values).max(axis=0) @ (highest - lowest)[:, -1]
    dearest = max(abs(tariff.floor), abs(tariff.cap)) * load.period_hours
    programs = sum(
        part.cost_range if part.cost_range < np.inf else dearest * float(part.widths.sum())
        for part in load.programs
    )
    return float((costs[1] - costs[0]).sum() + at_the_end) * load.period_hours + programs


def _loads(scenario: Scenario) -> list[Load]:
    return [scenario.true_load(), *scenario.changes.values()]


def _own_costs(scenario: Scenario) -> Iterator[str]:
    loads, settings = _loads(scenario), scenario.settings
    keys = [key for key in OWN_COSTS if any(key in load.own_costs for load in loads)]
    parts = [f"{' and '.join(keys)}, a battery"] * bool(keys)
    parts += ["an objective of its own, a program"] * any(OBJECTIVE in x.own_costs for x in loads)
    parts += ["wear, a street"] * bool(scenario.streets)
    if not parts:
        return
    streets = sum(street.most_regret() for street in scenario.streets)
    cause = " ".join(f"With {part} does not draw the cheapest power that it can." for part in parts)
    if settings.noise.price and "energy_value_share" in keys:
        # A misread price can leave the tariff's range.
        yield f"{cause} Under noise.price, no agent.regret is sure to cover that."
    elif streets == np.inf:
        yield "With a feed-in price, a street's homes do not pay the recorded price."
    elif settings.agent.regret < (
        regret := streets + max(most_regret(x, scenario.tariff) for x in loads)
    ):
        enough = Context(prec=3, rounding=ROUND_CEILING).create_decimal(repr(regret))
        money = Money.of(settings.price_unit)
        worst = f"{roughly(float(enough) * money.factor)} {money.unit} a day"
        yield f"{cause} agent.regret = {float(enough):.12g} would cover the worst case, {worst}."


def _changing_region(scenario: Scenario) -> Iterator[str]:
    settings = scenario.settings
    if scenario.streets and not settings.agent.days_differ:
        yield "A street's days all differ. Set agent.days_differ = true."
    if settings.environment.carry_over and any(load.batteries for load in _loads(scenario)):
        yield "With environment.carry_over, the region depends on the day before."
    if scenario.changes and not settings.agent.watch:
        yield (
            f"A part joins or leaves on day {min(scenario.changes)}, which changes the region. "
            "Set agent.watch to look out for that."
        )


def _unseen_change(scenario: Scenario, result: Result) -> Iterator[str]:
    days = [day for day in scenario.changes if day <= result.probes]
    first_kept = result.set_aside - (result.samples - result.probes) + 1
    if len(days) > len(result.changes) and max(days) > first_kept:
        yield (
            f"A part joined or left on day {max(days)}, and the watch did not see it, so samples "
            "from before and after are used together."
        )


def _hidden_noise(scenario: Scenario) -> Iterator[str]:
    measured = ("meter", "meter_kw") if scenario.settings.agent.days_differ else ()
    for key, size in scenario.settings.noise:
        if key not in measured and size > (
            declared := getattr(scenario.settings.declared_noise, key)
        ):
            yield f"noise.{key} is {size:g}, but agent.noise.{key} is only {declared:g}. Raise it."
