"""What a run folder's samples prove as they stand."""

from agent import Result
from scenarios.running.simulated_result import qualified
from scenarios.storage.folder import RunFolder


def standing_result(folder: RunFolder, hurry_if_unfinished: bool = False) -> Result:
    """The stored result, unless that is older than the samples or the settings."""
    scenario, stored = folder.scenario(), folder.result()
    samples = folder.samples(scenario.periods)
    finished = stored is not None and stored.get("samples") == len(samples)
    # A conflict that an earlier release stored lacks the advice.
    whole = "advice" in ((stored or {}).get("conflict") or {"advice": None})
    # Its steering may count days of the history, and its goal lacks the bounds on each day.
    whole &= "unsteered" in ((stored or {}).get("steering") or {"unsteered": None})
    whole &= "daily_bounds" in (stored or {}) or not (stored or {}).get("goal")
    if stored and finished and whole and folder.result_is_current():
        return Result.from_dict({"period_hours": scenario.settings.period_hours} | stored)
    probes = len(samples) - len(folder.history(scenario.periods))
    agent = scenario.agent(samples, probes, live=scenario.load is None)
    agent.log.unpriced = folder.unpriced(scenario, samples)
    result = agent.result(seconds=0) if hurry_if_unfinished and not finished else agent.result()
    return qualified(result, scenario, agent.log) if scenario.load else result
