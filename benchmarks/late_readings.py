"""The calendar days that a peak goal takes with late readings, and with several groups."""

import datetime
from collections import deque

import numpy as np

from agent import Agent
from benchmarks.tables import print_table
from pfl import Tariff
from tests.trials.goals import Case


def settle(seed: int, late: int, groups: int) -> tuple[int, int]:
    """The days until no more prices are asked, and the days on which a claim was false."""
    case = Case(seed)
    agent = Agent(24, goal=case.goal, tariff=Tariff(groups=groups), seed=seed)
    waiting: deque = deque()
    days = false = 0
    while (
        price := agent.ask(date=(date := datetime.date(2026, 1, 1) + datetime.timedelta(days)))
    ) is not None:
        days += 1
        waiting.append((date, price))
        if len(waiting) > late:
            date, price = waiting.popleft()
            agent.tell(price, case.by_group(price), date=date)
            goal = agent.result(seconds=0).goal
            false += not case.holds(goal)
    return days, false + (not goal["settled"])


def main() -> None:
    rows = []
    for late, groups in ((0, 1), (1, 1), (0, 3), (1, 3)):
        days, false = np.transpose([settle(seed, late, groups) for seed in range(10)])
        rows.append(
            {"days late": late, "groups": groups, "mean days": days.mean(), "most": days.max()}
            | {"false or unsettled": false.sum()}
        )
    print_table(rows)


if __name__ == "__main__":
    main()
