"""What a worker does for a study, and the figures that it sends back."""

import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from agent import Result
from agent.answers.bracket import BracketAnswer
from agent.answers.goal import GoalAnswer
from agent.answers.model import ModelAnswer
from agent.answers.steering import SteeringAnswer
from agent.day_log import DayLog
from agent.steering.record import steered_rows
from pfl import InputError
from scenarios.definition.scenario import Scenario
from scenarios.running.home_meters import HOME_KINDS, HomeMeters
from scenarios.running.runner import run_for_study
from scenarios.running.unsteered import Played, Unsteered
from scenarios.studies.gap_curve import gap_curve
from scenarios.studies.study import Changes

Outcome = dict[str, Any]

FIELDS = ("status", "probes", "gap_lower", "gap_upper", "vertices", "facets", "bracket", "prior")
SIDE_EFFECTS = ("price_value", "baseline_value", "worst_value", "probe_bill", "baseline_bill")
GOAL_FIELDS = ("goal_lower", "goal_upper", "settled", *SIDE_EFFECTS)
STEERING_FIELDS = (
    *("peak_mean", "market_peak_mean", "peak_worst", "days_over_limit"),
    *("extra_cost", "extra_cost_share", "price_move", "forecast_coverage"),
    *("hours_over_limit", "direct_peak_mean", "fee_revenue", "limit_kw"),
)
BILL_FIELDS = tuple(f"bill_{kind}" for kind in HOME_KINDS)
CURVE_FIELDS = ("probes_to_1_percent", "probes_to_close", "least_probes")
STEERED, CONTROLLED, FAILED = "steered", "controlled", "failed"

_UNSTEERED = {"agent.strategy": "market", "tariff.tier_kw": None, "tariff.tier_price": None}


@dataclass(frozen=True, eq=False)
class Task:
    """One run: the scenario with these `changes`.

    Attributes:
        played: Its days at market prices and under direct control, if they are known.
        direct_control: Whether devices are switched directly, in place of any price.
        with_curve: Whether to work out how the gap closed.
    """

    changes: Changes
    played: Played | None = None
    direct_control: bool = False
    with_curve: bool = False


def outcome_of(scenario: Scenario, task: Task) -> Outcome:
    start = time.perf_counter()
    try:
        own = scenario.replace(task.changes)
        outcome = _controlled(own, task.played) if task.direct_control else _run(own, task)
    except Exception as error:
        outcome = failed(error)
    return outcome | {"seconds": round(time.perf_counter() - start, 4)}


def unsteered_days(scenario: Scenario, task: Task) -> Outcome:
    """What several runs share. If it fails, each of them meets the cause and reports it."""
    with suppress(Exception):
        if (own := scenario.replace(task.changes)).settings.agent.steers:
            return {"played": _play(own)}
    return {}


def failed(error: BaseException) -> Outcome:
    cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return {"status": FAILED, "error": cause}


def _play(scenario: Scenario) -> Played | None:
    scenario.check_simulation()
    with threadpool_limits(1):
        return Unsteered(scenario.replace(_UNSTEERED)).play()


def _run(scenario: Scenario, task: Task) -> Outcome:
    meters = HomeMeters(scenario)
    result, log = run_for_study(scenario, task.played, meters)
    goal, steering = GoalAnswer.of(result), SteeringAnswer.of(result)
    outcome = _steered(steering, log, meters) if steering else _proved(result)
    outcome["probes"] = result.probes
    if result.warnings:
        outcome["warnings"] = list(dict.fromkeys(result.warnings))
    if goal and not (steering and goal.upper is None):
        outcome |= {name: getattr(goal, name.removeprefix("goal_")) for name in GOAL_FIELDS}
    if task.with_curve and not (goal or steering):
        with threadpool_limits(1):
            outcome |= gap_curve(scenario, result, log.samples)
    return outcome


def _proved(result: Result) -> Outcome:
    bracket, model = BracketAnswer.of(result), ModelAnswer.of(result)
    values = [
        *(result.status.value, result.probes, result.gap_lower, result.gap_upper),
        *(len(result.inner), len(result.outer)),
        *(bracket and bracket.mean_share, model and model.status),
    ]
    return dict(zip(FIELDS, values, strict=True))


def _steered(steering: SteeringAnswer, log: DayLog, meters: HomeMeters) -> Outcome:
    outcome = {"status": STEERED, "daily_peaks": steering.record.peak.tolist()}
    outcome |= {name: getattr(steering, name) for name in STEERING_FIELDS}
    rows = steered_rows(log.samples, log.groups, log.history)
    if bills := meters.bills([list(map(log.samples.day, own)) for own in rows]):
        outcome |= {f"bill_{kind}": bill for kind, bill in bills.by_kind.items()}
        if steering.fee_revenue is not None:
            outcome["fee_revenue"] = steering.fee_revenue + bills.other_revenue
    elif log.tariff.tier:
        # What the tier raises is not known.
        outcome["fee_revenue"] = None
    return outcome


def _controlled(scenario: Scenario, played: Played | None) -> Outcome:
    """Its plans minimise the peaks and nothing else, so their costs would mean nothing."""
    goal = scenario.settings.agent.goal
    if goal and not played:
        played = _play(scenario)
    if not goal or not played or (peaks := played.direct) is None:
        raise InputError(
            "direct_control needs a scenario with a goal, a price on every day, and a load "
            "that is known and stays the same. Start from the scenario street, or remove the case."
        )
    outcome = {"status": CONTROLLED, "probes": 0, "daily_peaks": peaks.tolist()}
    outcome |= {"peak_mean": float(peaks.mean()), "peak_worst": float(peaks.max())}
    if goal.limit_kw is not None:
        over = int(np.sum(peaks > goal.limit_kw))
        outcome |= {"limit_kw": goal.limit_kw, "days_over_limit": over}
        outcome["hours_over_limit"] = None if over else 0.0
    return outcome
