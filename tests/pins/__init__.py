"""What must not move unnoticed: the built-in scenarios, and each combination of settings.

After a change that is meant to move them, write the files anew with `python -m tests.pins`.
"""

import json
import warnings
from itertools import product
from pathlib import Path

import numpy as np

import scenarios
from agent import Agent
from pfl import Battery, Fixed, InputError, Load, Responder
from scenarios.definition.built_in import built_in

FOLDER = Path(__file__).parent
# Searches take another way on another processor, whose rounding differs, so they are cut short.
SHORTENED = {
    "street": {"agent.max_probes": 1, "environment.history_days": 1},
    "portfolio": {"agent.max_probes": 3},
    "grid-battery": {"agent.max_probes": 2},
    "ev-fleet": {"agent.max_probes": 3},
}
# The street as it was before it had one timeline, which stored runs still have.
VARIANTS = {"street, closed": {"environment.continuous": False, "environment.daily": True}}
STRATEGIES = "auto", "facet", "centre", "random", "bracket", "model", "steer"

CHOICES = [
    [{"strategy": name} for name in STRATEGIES],
    [{}, {"goal": {"kind": "peak"}}],
    [{}, {"days_differ": True}],
    [{}, {"noise": {"meter_kw": 0.1}}, {"retention": [1.0]}, {"watch": 2}, {"tolerance": 0.1}],
    [{}, {"band": 30}, {"groups": 2}, {"periods": 8}],
]


def rounded(value):
    if isinstance(value, dict):
        return {key: rounded(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [rounded(item) for item in value]
    return float(f"{value:.7g}") if isinstance(value, float) else value


def of_scenario(name):
    """Its first prices, and its result's JSON after them."""
    prices = []
    base = name.split(",")[0]
    changes = SHORTENED.get(base, {"agent.max_probes": 8}) | VARIANTS.get(name, {})
    scenario = scenarios.load(base).replace(changes)

    def observe(event, fields):
        if event == "round":
            prices.append(fields["price"])

    result = scenarios.run(scenario, observer=observe).to_dict()
    sizes = {key: len(result[key]) for key in ("inner", "outer")}
    return rounded({"prices": prices, "result": result | sizes})


def combinations():
    for parts in product(*CHOICES):
        yield {key: value for part in parts for key, value in part.items()}


def of_settings(given):
    """The refusal, or else the budget, the warning, two prices and the verdict after the first."""
    settings = dict(given)
    periods = settings.pop("periods", 2)
    tariff = {key: settings.pop(key) for key in ("band", "groups") if key in settings}
    try:
        with warnings.catch_warnings(action="ignore"):
            agent = Agent(
                periods, tariff={"floor": -50, "cap": 200} | tariff, period_hours=1, **settings
            )
    except InputError as error:
        return str(error)
    warning, market = agent.warning, [40, 90] if "band" in tariff else None
    respond = Responder(Load(periods, [Fixed(np.arange(periods)), Battery(-2, 3, 0, 5, 1)]))
    first = agent.ask(market)
    agent.tell(None, respond.each(np.atleast_2d(first)))
    prices = [np.atleast_2d(price)[:, :2].tolist() for price in (first, agent.ask(market))]
    result = agent.result(seconds=0)
    parts = [name for name in ("goal", "steering", "prior") if getattr(result, name)]
    return rounded([agent.budget, warning, prices, result.status.value, parts])


def label(settings):
    return json.dumps(settings)


def read(name):
    return json.loads((FOLDER / f"{name}.json").read_text("utf-8"))


def write():
    found = {
        "scenarios": {name: of_scenario(name) for name in [*built_in(), *VARIANTS]},
        "settings": {label(settings): of_settings(settings) for settings in combinations()},
    }
    for name, pins in found.items():
        lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in pins.items()]
        (FOLDER / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
