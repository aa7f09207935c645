"""A load whose days differ, and whether the bounds on its average day hold."""

import datetime
from collections import deque

import numpy as np

from agent import Agent
from pfl import Battery, Load, Responder, Tariff
from tests.random_loads import feeder
from tests.reference import least_goal, peak_lines

KINDS = ("normal", "skewed", "heavy tails", "by price", "absent", "drift")


class World:
    """Five lossy batteries behind a fixed load, with 10 kW of noise and 2 % common to the day."""

    def __init__(self, seed: int, periods: int, kind: str) -> None:
        self.periods, self.kind, self.rng = periods, kind, np.random.default_rng([seed, 23])
        tables = [feeder(seed + 1000 * k, periods) for k in range(2)]
        self.fixed = np.array(tables[0]["fixed"][0]["power"])
        self.batteries = (tables[0]["battery"] + tables[1]["battery"])[:5]
        self.there = 0.9 if kind == "absent" else 1.0
        parts = [Battery(**{"energy_min": 0.0} | part) for part in self.batteries]
        self.responders = [Responder(Load(periods, [part], 24 / periods)) for part in parts]

    def level(self, day: int) -> float:
        """A drift of 10 % in 100 days."""
        return 1 + (self.kind == "drift") * 0.001 * day

    def reading(self, day: int, price: np.ndarray) -> np.ndarray:
        present = self.rng.random(5) < self.there
        power = self.fixed * (self.level(day) + 0.02 * self.errors(1))
        power += sum(
            respond(price) * on for respond, on in zip(self.responders, present, strict=True)
        )
        size = 10 * (0.3 + 2 * np.abs(price) if self.kind == "by price" else 1)
        return power + size * self.errors(self.periods)

    def errors(self, count: int) -> np.ndarray:
        if self.kind == "skewed":
            return self.rng.exponential(size=count) - 1
        if self.kind == "heavy tails":
            return self.rng.standard_t(3, count) / np.sqrt(3)
        return self.rng.normal(size=count)

    def truth(self, days: range) -> float:
        """The least peak of the average of those days, by the reference's own LP."""
        sized = ("power_min", "power_max", "energy_min", "energy_max", "energy_initial")
        table = {
            "fixed": [{"power": self.fixed * np.mean([self.level(day) for day in days])}],
            "battery": [
                {key: np.multiply(v, self.there) if key in sized else v for key, v in part.items()}
                for part in self.batteries
            ],
        }
        lines = peak_lines(np.zeros(self.periods))
        return least_goal(table, lines, self.periods, 24 / self.periods)


def run(seed: int, periods: int, kind: str, days: int = 100, late: int = 0) -> tuple[bool, float]:
    """Whether the bounds held on every day, and their last distance as a share of the truth."""
    world, first = World(seed, periods, kind), datetime.date(2026, 1, 1)
    settings = {"goal": {"kind": "peak"}, "days_differ": True, "max_probes": days, "seed": seed}
    agent = Agent(periods, tariff=Tariff(), period_hours=24 / periods, **settings)
    waiting: deque = deque()
    held, checked, gap = True, None, np.inf
    for day in range(days + late):
        date = first + datetime.timedelta(day)
        if (price := agent.ask(date=date)) is not None:
            waiting.append((date, world.reading(day, price)))
        if waiting and day >= late:
            date, power = waiting.popleft()
            agent.tell(None, power, date=date)
        goal = agent.result().goal
        lower, upper = (goal[key] if goal[key] is not None else end for key, end in _OPEN.items())
        if goal["upper"] is not None and (kind == "drift" or (lower, upper) != checked):
            ends = (datetime.date.fromisoformat(goal["average_day"][k]) for k in ("first", "last"))
            start, end = ((one - first).days for one in ends)
            truth = world.truth(range(start, end + 1))
            held, checked, gap = (
                held and lower <= truth <= upper,
                (lower, upper),
                (upper - lower) / truth,
            )
    return held, gap


_OPEN = {"lower": -np.inf, "upper": np.inf}
