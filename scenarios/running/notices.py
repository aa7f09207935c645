"""Settings that are valid, but probably do not say what the user meant."""

from collections.abc import Iterator

from pfl.clock import unknown_length_warning
from scenarios.definition.scenario import Scenario


def guessed_length(scenario: Scenario) -> str | None:
    return None if scenario.settings.hours_given else unknown_length_warning(scenario.periods)


def notices(scenario: Scenario, is_probing: bool = True) -> Iterator[str]:
    settings = scenario.settings
    # A simulated load has the length that is guessed, so no claim about it rests on the guess.
    if scenario.load is None and (warning := guessed_length(scenario)):
        yield warning
    fleets = settings.load.fleet if settings.load else []
    hours = settings.periods * settings.period_hours
    yield from dict.fromkeys(filter(None, (fleet.beyond(hours) for fleet in fleets)))
    if scenario.tariff.tier and scenario.load and not scenario.streets:
        yield "The power tier is for the homes of a street. This load has none, and ignores it."
    if scenario.weather_table and scenario.weather_table.sun is None:
        yield "weather.file has no sun or solar radiation, so the sunshine is made up."
    if scenario.weather_table:
        yield from scenario.weather_table.warnings
    goal = settings.agent.goal
    if goal and goal.limit_kw is not None and not settings.agent.steers and is_probing:
        yield 'Probes do not keep to agent.goal.limit_kw. To keep it, set agent.strategy = "steer".'
    tolerance = settings.agent.tolerance
    if tolerance and settings.agent.goal:
        yield "agent.tolerance is for the whole region. The goal's is agent.goal.tolerance_kw."
    elif tolerance and tolerance >= 1:
        yield (
            f"agent.tolerance is a share of the load's range, not kW, so {tolerance:g} accepts "
            "almost any gap. For 1 %, give 0.01."
        )
