"""Seeded scenarios of every awkward kind, for the property tests and the soak."""

import numpy as np

import scenarios
from tests.reference import Truth, false_claim


def battery(rng, periods, retention=None, varying=False):
    shape = periods if varying else ()
    room = rng.uniform(40, 200)
    return {
        "power_min": np.negative(rng.uniform(10, 100, shape)).tolist(),
        "power_max": rng.uniform(10, 140, shape).tolist(),
        "energy_min": 0.0,
        "energy_max": room,
        "energy_initial": room * rng.choice([0.0, rng.uniform()]),
        "retention": retention or rng.uniform(0.8, 1.0),
    }


def lossy_battery(rng, periods, varying=False):
    into, out = rng.uniform(0.7, 1.0, 2).tolist()
    losses = {"efficiency_charge": into, "efficiency_discharge": out}
    return battery(rng, periods, varying=varying) | losses


def costly_battery(rng, periods, hours):
    """With linear costs of its own, and varying bounds around a plan that meets them."""
    part = lossy_battery(rng, periods)
    plan, energy, energies = rng.normal(0, 20, periods), part["energy_initial"], []
    for power in plan:
        stored = power * (
            part["efficiency_charge"] if power > 0 else 1 / part["efficiency_discharge"]
        )
        energies.append(energy := part["retention"] * energy + stored * hours)
    room = rng.uniform(0, 60, (4, periods))
    return part | {
        "power_min": plan - room[0],
        "power_max": plan + room[1],
        "energy_min": energies - room[2],
        "energy_max": energies + room[3],
        "wear": rng.choice([0.0, 1.0, rng.uniform()]),
        "energy_value": rng.choice([0.0, rng.normal()]),
        "energy_value_share": rng.choice([0.0, rng.uniform()]),
    }


def plain(rng, periods, retention=None, varying=False):
    count = rng.integers(1, 4 if periods < 4 else 3)
    return {
        "fixed": [{"power": rng.uniform(50, 200, periods).tolist()}],
        "adjustable": [{"power_min": 5.0, "power_max": rng.uniform(10, 80)}] * rng.integers(2),
        "battery": [battery(rng, periods, retention, varying) for _ in range(count)],
    }


def _points(points):
    return {"polytope": [{"vertices": points.tolist()}]}


def _sliver(rng, periods):
    points = rng.normal(size=(12, periods)) * np.r_[10 ** -rng.uniform(2, 6), np.ones(periods - 1)]
    return _points(100 * points @ np.linalg.qr(rng.normal(size=(periods, periods)))[0])


def _fixed_energy(rng, periods):
    def van():
        most = rng.uniform(5, 50, periods)
        need = most.sum() * rng.uniform(0.2, 0.8)
        least = [0.0] * (periods - 1) + [need]
        return {
            "power_min": 0.0,
            "power_max": most.tolist(),
            "energy_min": least,
            "energy_max": need,
        }

    return {"battery": [van() for _ in range(rng.integers(1, 4))]}


def _nearly_flat(rng, periods):
    """A fixed daily energy, or some other equation, that holds up to the last digit written."""
    normal = np.ones(periods) if rng.random() < 0.7 else rng.normal(size=periods)
    points = rng.uniform(0, 5, (rng.integers(4, 13), periods)) * rng.choice([1, 1, 30])
    points -= np.outer((points - points[0]) @ normal, normal) / (normal @ normal)
    return _points(points.round(rng.integers(5, 12)))


def rescaled(load, unit):
    def scale(key, value):
        return (
            value
            if key.startswith(("retention", "efficiency", "repeat", "name", "joins", "leaves"))
            else np.multiply(value, unit).tolist()
        )

    return {
        kind: [{key: scale(key, value) for key, value in part.items()} for part in parts]
        for kind, parts in load.items()
    }


KINDS = {
    "plain": plain,
    "varying": lambda rng, periods: plain(rng, periods, varying=True),
    "lossless": lambda rng, periods: plain(rng, periods, retention=1.0),
    "nearly parallel": lambda rng, periods: {
        "battery": [battery(rng, periods, 0.99), battery(rng, periods, 0.991)]
    },
    "point": lambda rng, periods: {"fixed": [{"power": rng.normal(0, 99, periods).tolist()}]},
    "segment": lambda rng, periods: _points(rng.normal(0, 99, (2, periods))),
    "polytope": lambda rng, periods: _points(rng.normal(0, 99, (20, periods))),
    "sliver": _sliver,
    "fixed energy": _fixed_energy,
    "nearly flat": _nearly_flat,
    "nearly flat, too": _nearly_flat,
    "other units": lambda rng, periods: rescaled(plain(rng, periods), 10 ** rng.uniform(-5, 5)),
    "gigawatts fixed": lambda rng, periods: plain(rng, periods) | {"fixed": [{"power": 3e6}]},
}
TARIFFS = [
    {},
    {},
    {"floor": -50.0, "cap": 4000.0},
    {"floor": 0.0, "cap": 1.0},
    {"floor": 0.1, "cap": 0.5},
    {"step": 0.01},
]


def random_scenario(seed, most_periods=4):
    """The name of a kind, and the settings of a scenario of that kind."""
    rng = np.random.default_rng(seed)
    kind = list(KINDS)[seed % len(KINDS)]
    periods = int(rng.integers(1, most_periods + 1))
    return kind, {
        "periods": periods,
        "period_hours": 1.0 if kind == "fixed energy" else float(rng.choice([1.0, 0.25])),
        "seed": seed,
        "load": KINDS[kind](rng, periods),
        "tariff": TARIFFS[rng.integers(len(TARIFFS))],
        "environment": {"ties": str(rng.choice(["vertex", "random"]))},
    }


def imperfections(seed, truth, largest_price, period_hours):
    """A tolerance, a rounding meter, regret or none, as dotted keys sized to the load."""
    rng = np.random.default_rng([seed, 1])
    size, changes = truth.width or 1.0, {}
    if rng.random() < 0.25:
        changes["agent.tolerance"] = 10 ** rng.uniform(-6, -1)
    if rng.random() < 0.25:
        changes["noise.resolution_kw"] = 10.0 ** np.round(np.log10(size) - rng.uniform(2, 7))
    if rng.random() < 0.25:
        changes["agent.regret"] = size * largest_price * period_hours * 10 ** rng.uniform(-9, -1.5)
    return changes


def lazy(truth, regret, rng):
    """A load that overpays by up to `regret` in price × kW, and often by all of it."""

    def respond(price):
        best, other = truth.respond(price), truth.respond(rng.normal(size=truth.periods))
        wasted = regret * min(rng.uniform(0, 1.5), 1.0)
        return best + (other - best) * wasted / max(price @ (other - best), wasted)

    return respond


def feeder(seed, periods=24, lossy=True):
    """Three to six batteries behind a load with a morning and an evening peak."""
    rng = np.random.default_rng([seed, 13])
    hours = (np.arange(periods) + 0.5) * 24 / periods
    peaks = [(7.5, 2.0, rng.uniform(50, 250)), (rng.uniform(17, 20), 2.5, rng.uniform(250, 500))]
    power = rng.uniform(300, 500) + sum(
        size * np.exp(-(((hours - at) / wide) ** 2)) for at, wide, size in peaks
    )
    kind = lossy_battery if lossy else battery
    parts = [kind(rng, periods) for _ in range(rng.integers(3, 7))]
    for part in parts:
        part["retention"] = rng.uniform(0.95, 1.0) ** (24 / periods)
        if lossy:
            part["efficiency_charge"], part["efficiency_discharge"] = rng.uniform(0.88, 0.97, 2)
    return {"fixed": [{"power": (power + rng.normal(0, 10, periods)).tolist()}], "battery": parts}


def _level(rng, periods, count):
    """Profiles that all use the same energy."""
    return rng.dirichlet(np.ones(periods), count) * rng.uniform(1, 5) * periods


def nearly_flat_scenario(seed):
    """A kind, the settings of a load with a fixed daily energy, and the decimals of its readings.

    Either its vertices or its readings are rounded. Decimals of None mean exact readings.
    """
    rng = np.random.default_rng([seed, 2])
    periods, decimals = int(rng.integers(3, 5)), int(rng.integers(9, 11))
    kind = ["rounded vertices", "rounded sum", "vans", "rounded readings"][seed % 4]
    # The reference knows nothing of rounded readings, and would see them on a load under 1 kW.
    size = rng.choice([0.1, 1, 1, 1, 10, 100] if seed % 4 < 2 else [2, 2, 2, 10, 100])
    if kind == "vans":
        load = rescaled(_fixed_energy(rng, periods), size / 5)
    else:
        counts = rng.integers(2, 6, 2) if kind == "rounded sum" else [rng.integers(3, 16)]
        parts = [size * _level(rng, periods, count) for count in counts]
        if kind != "rounded readings":
            parts, decimals = [part.round(decimals) for part in parts], None
        load = {"polytope": [{"vertices": part.tolist()} for part in parts]}
    settings = {"periods": periods, "period_hours": 1.0, "seed": seed, "load": load}
    return kind, settings | {"tariff": TARIFFS[rng.integers(len(TARIFFS) - 1)]}, decimals


def nearly_flat_run(seed):
    """The kind of that load, the result of probing it, and what is wrong with it if anything."""
    kind, settings, decimals = nearly_flat_scenario(seed)
    scenario = scenarios.Scenario(settings)
    agent, truth, tariff = scenario.agent(), Truth.of(scenario), scenario.tariff
    while (price := agent.ask()) is not None:
        power = truth.respond(price)
        agent.tell(price, power if decimals is None else power.round(decimals))
    result = agent.result()
    fault = false_claim(result, truth, tariff.floor, tariff.cap)
    if result.next_price is not None:
        fault = fault or "it did not end before its budget"
    return kind, result, fault
