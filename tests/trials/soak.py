"""Awkward random loads, and whether a claim about one is false."""

import sys
import time

import numpy as np

import scenarios
from agent import Result
from tests.random_loads import imperfections, lazy, nearly_flat_run, random_scenario
from tests.reference import Truth, false_claim


def play(scenario: scenarios.Scenario, truth: Truth) -> Result:
    """The simulated load is exact, so one with regret is played by the reference."""
    settings = scenario.settings
    if not settings.agent.regret:
        return scenarios.run(scenario)
    agent, rng = scenario.agent(), np.random.default_rng(settings.seed)
    respond = lazy(truth, settings.agent.regret / settings.period_hours, rng)
    while (price := agent.ask()) is not None:
        agent.tell(price, list(map(settings.noise.rounded, respond(price))))
    return agent.result()


def judge(seed: int) -> tuple[str, str | None, float]:
    """The outcome of one run, what was wrong with it if anything, and its seconds."""
    kind, settings = random_scenario(seed)
    scenario = scenarios.Scenario(settings)
    tariff, truth = scenario.tariff, Truth.of(scenario)
    changes = imperfections(seed, truth, tariff.cap, settings["period_hours"])
    name, start = f"seed {seed} ({', '.join([kind, *changes])})", time.perf_counter()
    try:
        result = play(scenario.replace(changes), truth)
    except Exception as error:
        return "crash", f"{name}: {error!r}", time.perf_counter() - start
    seconds = time.perf_counter() - start
    fault = false_claim(result, truth, tariff.floor, tariff.cap)
    if result.next_price is not None:
        fault = fault or "it did not end before its budget"
    exact = not (tariff.step or changes.keys() - {"agent.tolerance"})
    if result.status == "unknown" or (exact and result.status != "identified"):
        print(f"{name}: {result.status}: {result.reason}", file=sys.stderr)
    outcome = f"{result.status}, {'exact' if exact else 'with rounding or regret'}"
    return outcome, fault and f"{name}: {fault}", seconds


def judge_nearly_flat(seed: int) -> tuple[str, str | None, float]:
    """As `judge`, for a fixed daily energy that holds up to the last digit written."""
    start = time.perf_counter()
    kind, result, fault = nearly_flat_run(seed)
    name = f"seed {seed} ({kind})"
    if result.status != "identified":
        print(f"{name}: {result.status}: {result.reason}", file=sys.stderr)
    return str(result.status), fault and f"{name}: {fault}", time.perf_counter() - start
