"""A seeded feeder with a goal, and its true answer."""

import numpy as np
from threadpoolctl import threadpool_limits

import scenarios
from agent import Agent
from agent.verdict.goal import answer
from environment.customers import Customers
from pfl import Responder, Samples
from pfl.arrays import Floats
from pfl.evidence.kinds import evidence_of
from pfl.goal import Goal
from tests.helpers import drive
from tests.random_loads import feeder
from tests.reference import least_goal, peak_lines, track_lines


class Case:
    """A seeded feeder and a goal for it. Every other target is a feasible profile."""

    def __init__(
        self, seed: int, periods: int = 24, share: float | None = 0.01, lossy: bool = True
    ) -> None:
        self.periods, self.hours = periods, 24 / periods
        self.table = feeder(seed, periods, lossy)
        settings = {"periods": periods, "period_hours": self.hours, "load": self.table}
        self.load = scenarios.Scenario(settings).true_load()
        self.respond = Responder(self.load)
        if share:
            self.truth = self.least(peak_lines(np.zeros(periods)))
            self.goal = {"kind": "peak", "tolerance_kw": share * self.truth}
            return
        fixed = np.array(self.table["fixed"][0]["power"])
        swings = np.random.default_rng(seed).normal(size=(6, periods)).cumsum(axis=1)
        target = (
            self.respond.each(swings).mean(axis=0) if seed % 2 else 0.6 * fixed + 0.4 * fixed.mean()
        )
        self.truth = self.least(track_lines(target))
        self.goal = {"kind": "track", "target": target, "tolerance_kw": 5.0}

    def least(self, lines: tuple[Floats, Floats]) -> float:
        return least_goal(self.table, lines, self.periods, self.hours)

    def by_group(self, prices: Floats) -> Floats:
        prices = np.atleast_2d(prices)
        return Customers(self.load, groups=len(prices)).respond("", prices)

    def answer(self, samples: Samples) -> dict:
        return answer(Goal.checked(self.goal), evidence_of(samples)).to_dict()

    def holds(self, found: dict) -> bool:
        lower = -np.inf if found["lower"] is None else found["lower"]
        between = lower - 1e-6 <= self.truth <= found["upper"] + 1e-6
        return between and self.least(track_lines(found["schedule"])) < 1e-5

    def probed(self, history: Samples | None = None, **settings: object) -> Samples:
        agent = Agent(
            self.periods, period_hours=self.hours, goal=self.goal, history=history, **settings
        )
        with threadpool_limits(1):
            return drive(agent, self.respond)
