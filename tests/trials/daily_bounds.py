"""The bounds on each day against LPs that share no code with the product.

Homes have cars and batteries, and own costs: wear, lost feed-in, a power tier, and impatience.
"""

import datetime

import numpy as np

from agent import Agent
from pfl import Samples
from tests.environment.rolling import Program, play

HOMES, START = 3, datetime.date(2026, 1, 5)
FEED_IN, TIER_KW, TIER_PRICE = 30.0, 4.0, 40.0


def drawn_homes(rng, days, periods, first_day=0):
    """With seasons and closed Sundays. A day of 24 periods lets cars stay across midnight."""
    count, numbers = days * periods, first_day + np.arange(days).repeat(periods)
    hours, season = np.arange(count) % periods * 24 / periods, np.cos(2 * np.pi * numbers / 365)
    # On a street of patient cars that are always there, the bound is nearly reached.
    homes, is_patient = [], rng.random() < 0.3
    for _ in range(HOMES):
        use = rng.gamma(4, 0.25, count) * (1.5 + season) * np.where(numbers % 7 == 6, 0.1, 1)
        sun = (rng.random() < 0.5) * 3 * (1 - season) * np.sin(np.pi * (hours - 6) / 12).clip(0)
        stays = []
        for day in range(days):
            first = day * periods + int(rng.integers(periods // 2, periods - 1))
            last = min(first + int(rng.integers(2, periods * 3 // 4)), count)
            if is_patient:
                first, last = max(day * periods - periods // 2, 0), min((day + 2) * periods, count)
            stays.append((first, last, rng.uniform(0.1, 0.8) * 7 * min(last - first, periods // 2)))
        homes.append(
            {
                "fixed": use - sun,
                "stays": stays,
                "room": rng.choice([0, 4, 10]),
                "wear": rng.uniform(0, 30),
            }
            | {"tier": rng.random() < 0.5, "feed_in": rng.random() < 0.5}
            # This much for each period of waiting makes a driver ignore all prices.
            | {"impatience": 0 if is_patient else rng.choice([0, 0, 500])}
        )
    return homes


def add_home(program, home, price, first=0, held=None, needs=None):
    """For the periods of `price` from `first` on: each one's terms of power, and of own cost.

    Also returns the columns of the battery's energy, and of each stay's charging by period.
    """
    powers, costs, energies, charging = [], [], [], [{} for _ in home["stays"]]
    room, last = home["room"], first + len(price) - 1
    for period, paid in enumerate(price, first):
        charge, discharge = program.variable(0, room / 2), program.variable(0, room / 2)
        energy = program.variable(*([room / 2] * 2 if period == last else (0, room)))
        before = [(energies[-1], -1)] if energies else []
        start = 0 if energies else room / 2 if held is None else held
        program.equal.append(
            ([(energy, 1), (charge, -0.95), (discharge, 1 / 0.95), *before], start)
        )
        power, cost = [(charge, 1), (discharge, -1)], [(discharge, home["wear"])]
        for own, (arrives, leaves, _) in zip(charging, home["stays"], strict=True):
            if arrives <= period < leaves:
                own[period] = program.variable(0, 7)
                power.append((own[period], 1))
                cost.append((own[period], home["impatience"] * (period - arrives)))
        if home["tier"]:
            cost.append((above := program.variable(0, None), TIER_PRICE))
            program.at_most.append(([*power, (above, -1)], TIER_KW - home["fixed"][period]))
        if home["feed_in"]:
            cost.append((export := program.variable(0, None), max(paid - FEED_IN, 0)))
            program.at_most.append(
                ([*((i, -k) for i, k in power), (export, -1)], home["fixed"][period])
            )
        powers.append(power)
        costs.append(cost)
        energies.append(energy)
    for own, need in zip(charging, needs or [stay[2] for stay in home["stays"]], strict=True):
        if own:
            program.equal.append(([(i, 1) for i in own.values()], min(need, 7 * len(own))))
    return powers, costs, energies, charging


def value(terms, x):
    return sum(factor * x[column] for column, factor in terms)


def respond(home, price, publications):
    """The home's kW and its own costs. At each of the `publications` it sees up to some period."""
    power, own_cost, held = np.array(home["fixed"]), 0.0, None
    needs = [stay[2] for stay in home["stays"]]
    ends = [first for first, _ in publications[1:]] + [len(price)]
    for (first, seen), end in zip(publications, ends, strict=True):
        program = Program()
        powers, costs, energies, charging = add_home(
            program, home, price[first:seen], first, held, needs
        )
        for paid, terms, cost in zip(price[first:seen], powers, costs, strict=True):
            for column, factor in [*((i, paid * k) for i, k in terms), *cost]:
                program.costs[column] += factor
        x, kept = program.solve(), end - first
        power[first:end] += [value(terms, x) for terms in powers[:kept]]
        own_cost += sum(value(terms, x) for terms in costs[:kept])
        held = x[energies[kept - 1]]
        taken = [sum(x[i] for period, i in own.items() if period < end) for own in charging]
        needs = [max(need - some, 0) for need, some in zip(needs, taken, strict=True)]
    return power, own_cost


def least_peak(homes, price, own_cost):
    """Under any control that raises the homes' own costs to no more than that."""
    program = Program()
    peak, added = program.variable(None, None, 1.0), [add_home(program, h, price) for h in homes]
    for period in range(len(price)):
        terms = [term for powers, *_ in added for term in powers[period]]
        program.at_most.append(([*terms, (peak, -1)], -sum(h["fixed"][period] for h in homes)))
    spent = [term for _, costs, *_ in added for terms in costs for term in terms]
    program.at_most.append((spent, own_cost + 1e-7))
    return program.solve()[peak]


def bounds_of(prices, powers):
    dates = tuple(str(START + datetime.timedelta(day)) for day in range(len(prices)))
    history = Samples(prices, powers, dates)
    agent = Agent(prices.shape[1], history=history, period_hours=1, goal={"kind": "peak"})
    return agent.result(seconds=0).daily_bounds


def drawn_prices(rng, shape):
    """From nearly flat, where the bound is tightest, to a market's swings."""
    return np.abs(80 + rng.choice([1.0, 10.0, 40.0]) * rng.normal(size=shape))


def closed_days(count, seed=0, periods=8):
    """For each day: the bound, the true least peak, and what 100 more of own costs would buy."""
    rng, days = np.random.default_rng(seed), []
    for day in range(count):
        homes, price = drawn_homes(rng, 1, periods, day), drawn_prices(rng, periods)
        powers, costs = zip(*(respond(home, price, [(0, periods)]) for home in homes), strict=True)
        least = [least_peak(homes, price, sum(costs) + more) for more in (0, 100)]
        days.append((price, sum(powers), *least))
    prices, powers, least, bought = map(np.array, zip(*days, strict=True))
    return bounds_of(prices, powers), least, bought


def period(seed, foresight, days=5):
    """The period's bound and its true least peak, where homes see it whole or 35 hours of it."""
    rng = np.random.default_rng(seed)
    homes, prices = drawn_homes(rng, days, 24, 30 * seed), drawn_prices(rng, (days, 24))
    publications = [(max(24 * day - 11, 0), 24 * day + 24) for day in range(days)]
    publications = [(0, prices.size)] if foresight else publications
    powers, costs = zip(
        *(respond(home, prices.ravel(), publications) for home in homes), strict=True
    )
    bounds = bounds_of(prices, sum(powers).reshape(days, 24))
    return bounds["period_lower"], least_peak(homes, prices.ravel(), sum(costs))


def long_stay(fall, days=7):
    """As `period`, for a car that stays all week. After two days, the price falls by a factor."""
    prices = np.tile(100 + np.sin(np.arange(24)), (days, 1))
    prices[2:] /= fall
    stay = {"arrives": 0, "leaves": prices.size, "kw": 11, "kwh": 50}
    power = play(prices, np.zeros(prices.size), [], [stay])
    return bounds_of(prices, power.reshape(days, 24))["period_lower"], stay["kwh"] / prices.size
