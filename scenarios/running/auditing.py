"""What a samples file, or the samples of a folder, prove when they are all taken as a history."""

from dataclasses import replace

import numpy as np

from agent import Result
from agent.answers.goal import GoalAnswer
from agent.verdict.appendix_a import Method
from pfl import Samples
from pfl.arrays import Flags
from scenarios.definition.scenario import Scenario
from scenarios.running.simulated_result import qualified


def audit(
    scenario: Scenario,
    samples: Samples,
    method: Method,
    seconds: float,
    asked: Flags | None = None,
    unpriced: Samples | None = None,
    from_the_start: bool = True,
) -> Result:
    """A folder also knows which samples were `asked`, and its `unpriced` days."""
    settings = scenario.settings.agent
    if scenario.tariff.groups > 1 and not settings.goal:
        scenario = scenario.replace({"agent.max_probes": 0})
    # Played as probes, they show the changes that the watch saw.
    replayed = int(asked.sum()) if asked is not None and settings.watch and from_the_start else 0
    agent = scenario.agent(samples, replayed, live=True)
    agent.log.history = 0 if asked is None else int((~asked).sum())
    agent.log.unpriced = unpriced or agent.log.unpriced
    result = agent.result(method=method, seconds=seconds)
    if goal := GoalAnswer.of(result):
        probes = np.zeros(len(samples), dtype=bool) if asked is None else asked
        result = replace(result, goal=agent.task.with_side_effects(goal, probes).to_dict())
    return qualified(result, scenario, agent.log) if scenario.load else result
