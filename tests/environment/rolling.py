"""A home on the timeline, as one small LP after another. It shares no code with the product."""

from itertools import pairwise

import numpy as np
from scipy.optimize import linprog


class Program:
    """An LP that is written one named variable and one row at a time."""

    def __init__(self):
        self.costs, self.bounds, self.equal, self.at_most = [], [], [], []

    def variable(self, low, high, cost=0.0):
        self.costs.append(cost)
        self.bounds.append((low, high))
        return len(self.costs) - 1

    def solve(self):
        def dense(rows):
            matrix = np.zeros((len(rows), len(self.costs)))
            for row, (terms, _) in enumerate(rows):
                for column, factor in terms:
                    matrix[row, column] += factor
            return (matrix, [level for _, level in rows]) if rows else (None, None)

        found = linprog(self.costs, *dense(self.at_most), *dense(self.equal), bounds=self.bounds)
        assert found.success, found.message
        return found.x


def plan(price, first, fixed, stores, sessions, tier):
    """The power of each store and session, and each store's kWh, for hours from `first` on.

    A store is a dict with its `energy` now. A session has `arrives`, `leaves`, `kw`, and the `kwh`
    that it still needs.
    """
    hours, program = range(first, first + len(price)), Program()
    flows, energies = [], []
    for store in stores:
        own, held = [], []
        for hour, cost in zip(hours, price, strict=True):
            charge = program.variable(0, store["most"][hour], cost)
            discharge = program.variable(0, -store["least"][hour], store["wear"] - cost)
            limits = [store["usual"]] * 2 if hour == hours[-1] else store["range"]
            energy = program.variable(*limits)
            terms = [
                (energy, 1),
                (charge, -store["efficiency"]),
                (discharge, 1 / store["efficiency"]),
            ]
            terms += [(held[-1], -store["retention"])] if held else []
            program.equal.append((terms, 0 if held else store["retention"] * store["energy"]))
            own.append([(charge, 1), (discharge, -1)])
            held.append(energy)
        flows.append(own)
        energies.append(held)
    for session in sessions:
        there = [max(min(h + 1, session["leaves"]) - max(h, session["arrives"]), 0) for h in hours]
        own = [
            [(program.variable(0, session["kw"] * share, cost), 1)]
            for share, cost in zip(there, price, strict=True)
        ]
        need = min(session["kwh"], session["kw"] * sum(there))
        program.equal.append(([terms[0] for terms in own], need))
        flows.append(own)
    for place, hour in enumerate(hours) if tier else ():
        above = program.variable(0, None, tier[1])
        terms = [term for own in flows for term in own[place]]
        program.at_most.append(([*terms, (above, -1)], tier[0] - fixed[hour]))
    x = program.solve()
    powers = [[sum(factor * x[i] for i, factor in terms) for terms in own] for own in flows]
    return np.reshape(powers, (-1, len(price))), [x[held] for held in energies]


def play(prices, fixed, stores, sessions, tier=None):
    """A home's kW in each hour, where each day's `prices` come at 13:00 on the day before."""
    price, power = np.ravel(prices), np.array(fixed, dtype=float)
    stores, sessions = [dict(one) for one in stores], [dict(one) for one in sessions]
    starts = [0, *range(13, len(price) - 24, 24), len(price)]
    for day, (first, last) in enumerate(pairwise(starts)):
        if not (stores or sessions):
            break
        flows, energies = plan(price[first : 24 * (day + 1)], first, fixed, stores, sessions, tier)
        power[first:last] += flows[:, : last - first].sum(axis=0)
        for store, energy in zip(stores, energies, strict=True):
            store["energy"] = energy[last - first - 1]
        for session, flow in zip(sessions, flows[len(stores) :], strict=True):
            session["kwh"] = max(session["kwh"] - flow[: last - first].sum(), 0)
    return power
