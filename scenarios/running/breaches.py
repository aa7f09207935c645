"""Which settings make a simulated load break what the agent assumes of it."""

from collections.abc import Iterator
from decimal import ROUND_CEILING, Context

import numpy as np

from agent import Result
from pfl import Load, Tariff
from pfl.loads.fleet import OWN_COSTS
from pfl.loads.parts import OBJECTIVE
from pfl.money import Money
from pfl.wording import roughly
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
        causes = {
            "a feed-in price": any(s.charges.feed_in_price is not None for s in scenario.streets),
            "a power tier": scenario.tariff.tier,
            "homes that have not joined": any(not s.homes.joined.all() for s in scenario.streets),
        }
        named = " and ".join(cause for cause, holds in causes.items() if holds)
        yield f"With {named}, a street's homes do not pay the recorded price."
    elif settings.agent.regret < (
        regret := streets + max(most_regret(x, scenario.tariff) for x in loads)
    ):
        enough = Context(prec=3, rounding=ROUND_CEILING).create_decimal(repr(regret))
        money = Money.of(settings.price_unit)
        worst = f"{roughly(float(enough) * money.factor)} {money.unit} a day"
        yield f"{cause} agent.regret = {float(enough):.12g} would cover the worst case, {worst}."


def carries_energy_over(scenario: Scenario) -> bool:
    """Whether stores lie on one timeline, so that a day's response need not be its cheapest."""
    has_stores = scenario.streets or any(load.batteries for load in _loads(scenario))
    return bool(scenario.settings.environment.continuous and has_stores)


def _changing_region(scenario: Scenario) -> Iterator[str]:
    settings = scenario.settings
    if scenario.streets and not settings.agent.days_differ:
        yield "A street's days all differ. Set agent.days_differ = true."
    has_batteries = any(load.batteries for load in _loads(scenario))
    if carries_energy_over(scenario):
        yield (
            "With environment.continuous, energy moves between days, so a day's response need not "
            "be its cheapest. The proofs are for closed days: set it to false."
        )
    elif settings.environment.carry_over and has_batteries:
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
