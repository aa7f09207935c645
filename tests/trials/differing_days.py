"""A load whose days differ, and whether the bounds on its average day hold."""

import datetime
from collections import deque
from functools import cache

import numpy as np

from agent import Agent
from pfl import Battery, Load, Responder, Tariff
from tests.random_loads import feeder
from tests.reference import least_goal, peak_lines

KINDS = (
    *("normal", "skewed", "heavy tails", "by price", "absent", "drift"),
    *("seasons", "closed Sundays", "rare large days"),
)


class World:
    """Five lossy batteries behind a fixed load, with 10 kW of noise and 2 % common to the day."""

    def __init__(self, seed: int, periods: int, kind: str) -> None:
        self.periods, self.kind, self.rng = periods, kind, np.random.default_rng([seed, 23])
        tables = [feeder(seed + 1000 * k, periods) for k in range(2)]
        self.fixed = np.array(tables[0]["fixed"][0]["power"])
        self.batteries = (tables[0]["battery"] + tables[1]["battery"])[:5]
        self.there = 0.9 if kind == "absent" else 1.0
        calendar = np.random.default_rng([seed, 24])
        self.first = datetime.date(2026, 1, 1) + datetime.timedelta(int(calendar.integers(365)))
        self.large = calendar.random(1000) < 0.05
        parts = [Battery(**{"energy_min": 0.0} | part) for part in self.batteries]
        self.responders = [Responder(Load(periods, [part], 24 / periods)) for part in parts]

    def level(self, day: int) -> float:
        """The fixed load on that day, as a share of the usual one."""
        date = self.first + datetime.timedelta(day)
        levels = {
            "drift": 1 + 0.001 * day,
            "seasons": 1 + 0.5 * np.cos(2 * np.pi * date.timetuple().tm_yday / 365),
            "closed Sundays": 0.1 if date.weekday() == 6 else 1.0,
            "rare large days": 2.0 if self.large[day] else 1.0,
        }
        return levels.get(self.kind, 1.0)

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

    def truth(self, first: str, last: str) -> float:
        """The least peak of the average of the days between two dates, by the reference's LP."""
        start, end = ((datetime.date.fromisoformat(one) - self.first).days for one in (first, last))
        days = range(start, end + 1)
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


def run(
    seed: int, periods: int, kind: str, days: int = 100, late: int = 0, strategy: str = "auto"
) -> tuple[bool, float]:
    """Whether the bounds held on every day, and their last distance as a share of the truth."""
    world = World(seed, periods, kind)
    settings = {"goal": {"kind": "peak"}, "days_differ": True, "max_probes": days, "seed": seed}
    agent = Agent(
        periods, tariff=Tariff(), strategy=strategy, period_hours=24 / periods, **settings
    )
    waiting: deque = deque()
    held, gap, truth = True, np.inf, cache(world.truth)
    for day in range(days + late):
        date = world.first + datetime.timedelta(day)
        if (price := agent.ask(date=date)) is not None:
            waiting.append((date, world.reading(day, price)))
        if waiting and day >= late:
            date, power = waiting.popleft()
            agent.tell(None, power, date=date)
        goal = agent.result().goal
        if goal["upper"] is not None:
            lower = -np.inf if goal["lower"] is None else goal["lower"]
            least = truth(goal["average_day"]["first"], goal["average_day"]["last"])
            held = held and lower <= least <= goal["upper"]
            gap = (goal["upper"] - lower) / least
    return held, gap
