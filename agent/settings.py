"""The one table from the settings to a task and its strategy."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from agent.day_log import DayLog
from agent.options import AgentSettings
from agent.strategies import goal
from agent.strategies.averaging import AveragingStrategy
from agent.strategies.bracket import BracketStrategy
from agent.strategies.centre import CentreStrategy
from agent.strategies.facet import FacetStrategy, typical_probes
from agent.strategies.model import ModelStrategy
from agent.strategies.passive import RandomStrategy
from agent.strategies.trial import TrialStrategy
from agent.tasks import passive, steering
from agent.tasks.average_day import AverageDayTask
from agent.tasks.bracket import BracketTask
from agent.tasks.goal import GoalTask
from agent.tasks.model import ModelTask
from agent.tasks.passive import PassiveTask
from agent.tasks.proving import ProvingTask
from agent.tasks.region import RegionTask
from agent.tasks.steered_trial import SteeredTrialTask
from agent.tasks.steering import SteeringTask
from agent.tasks.task import Task
from agent.tasks.watch import WatchingTask
from pfl import InputError, Tariff
from pfl.evidence.allowance import Allowance
from pfl.limits import EXACT_PERIODS, MAX_SAMPLES
from pfl.loads.response import least_retention

__all__ = ["AgentSettings", "Setup", "choose"]


@dataclass(frozen=True)
class Case:
    """What decides the row."""

    settings: AgentSettings
    periods: int
    tariff: Tariff

    def names(self, *strategies: str) -> bool:
        return self.settings.strategy in strategies

    @property
    def is_noisy(self) -> bool:
        return bool(self.settings.noise and self.settings.noise.random)

    @property
    def wants_region(self) -> bool:
        """Whether the strategy `auto` goes for the whole region."""
        settings = self.settings
        if not self.names("auto") or self.periods > EXACT_PERIODS or _confining(self.tariff):
            return False
        can_finish = (settings.max_probes or np.inf) >= typical_probes(self.periods)
        if can_finish and settings.batteries is None:
            return True
        return not settings.has_prior and self.tariff.reference is None


@dataclass(frozen=True)
class Setup:
    """A row of the table.

    Attributes:
        task: With `strategy`, the names by which a result says what ran.
        applies: Whether the row is for that case, if no earlier row is.
        make: The task's class, and what it makes its strategy with.
        budget: The usual number of probes, from the periods.
        takes: Which of "groups", "market" and "band" it can work with. The last stands for
            price periods too.
    """

    task: str
    strategy: str
    applies: Callable[[Case], object]
    make: tuple[Callable[[DayLog, AgentSettings, Allowance, Any], Task], Any]
    budget: Callable[[int], int]
    takes: tuple[str, ...] = ()

    def start(self, log: DayLog, settings: AgentSettings, allowance: Allowance) -> Task:
        kind, strategy = self.make
        task = kind(log, settings, allowance, strategy)
        return WatchingTask(task) if settings.watch and isinstance(task, ProvingTask) else task


_ALL = "band", "groups", "market"

# The first row that applies is taken.
TABLE = [
    Setup(
        "average day",
        "steer",
        lambda case: case.names("steer") and case.settings.days_differ,
        (SteeredTrialTask, steering.model_strategy),
        lambda _: MAX_SAMPLES,
        _ALL,
    ),
    Setup(
        "average day",
        "function",
        lambda case: case.settings.steers and case.settings.days_differ,
        (SteeredTrialTask, steering.function_strategy),
        lambda _: MAX_SAMPLES,
        _ALL,
    ),
    Setup(
        "steering",
        "steer",
        lambda case: case.names("steer"),
        (SteeringTask, steering.model_strategy),
        lambda _: MAX_SAMPLES,
        _ALL,
    ),
    Setup(
        "steering",
        "function",
        lambda case: case.settings.steers,
        (SteeringTask, steering.function_strategy),
        lambda _: MAX_SAMPLES,
        _ALL,
    ),
    Setup(
        "region",
        "function",
        lambda case: case.settings.has_function,
        (PassiveTask, passive.function_strategy),
        lambda _: 500,
        ("band", "market"),
    ),
    Setup(
        "average day",
        "trial",
        lambda case: case.settings.days_differ and case.settings.goal,
        (AverageDayTask, TrialStrategy),
        lambda _: 100,
        ("band", "groups"),
    ),
    Setup(
        "region",
        "averaging",
        lambda case: case.settings.days_differ,
        (RegionTask, AveragingStrategy),
        lambda _: 2_000,
    ),
    Setup(
        "goal",
        "goal",
        lambda case: case.settings.goal and case.names("auto", "model"),
        (GoalTask, goal.GoalStrategy),
        goal.usual_budget,
        ("band", "groups"),
    ),
    Setup(
        "region",
        "averaging",
        lambda case: case.is_noisy and (case.names("facet", "centre") or case.wants_region),
        (RegionTask, AveragingStrategy),
        lambda _: 500,
    ),
    Setup(
        "region",
        "facet",
        lambda case: case.names("facet") or case.wants_region,
        (RegionTask, FacetStrategy),
        lambda periods: 20_000 if periods < EXACT_PERIODS else 5_000,
    ),
    Setup(
        "region",
        "centre",
        lambda case: case.names("centre"),
        (RegionTask, CentreStrategy),
        lambda _: 500,
    ),
    Setup(
        "region",
        "random",
        lambda case: case.names("random"),
        (PassiveTask, RandomStrategy),
        lambda _: 500,
        ("band",),
    ),
    Setup(
        "model",
        "model",
        lambda case: case.names("auto", "model") and case.settings.has_prior,
        (ModelTask, ModelStrategy),
        lambda _: 100,
        ("band",),
    ),
    Setup(
        "bracket",
        "bracket",
        lambda case: case.names("auto", "bracket"),
        (BracketTask, BracketStrategy),
        lambda periods: max(200, 3 * periods),
        ("band",),
    ),
]


def choose(settings: AgentSettings, periods: int, tariff: Tariff) -> Setup:
    """Raises InputError for settings that do not go together."""
    if min(settings.retention or [1.0]) < least_retention(periods):
        raise InputError(f"Give each agent.retention as at least {least_retention(periods):.3g}.")
    if settings.goal:
        settings.goal.lines(periods)
    setup = next(row for row in TABLE if row.applies(Case(settings, periods, tariff)))
    if tariff.groups > 1:
        _check_groups(setup, settings)
    if tariff.band is not None and settings.days_differ and not settings.goal:
        raise InputError("Under tariff.band, agent.days_differ needs agent.goal. Set its kind.")
    if (key := _confining(tariff)) and "band" not in setup.takes:
        raise InputError(
            f"The strategy '{settings.strategy}' cannot keep to tariff.{key}: it needs prices "
            f"in exact directions. Use bracket, model or a goal, or leave the {key} out."
        )
    return setup


def _confining(tariff: Tariff) -> str | None:
    """The key, if any, by which the tariff rules out most directions of price."""
    if tariff.band is not None:
        return "band"
    return "price_periods" if tariff.price_periods else None


def _check_groups(setup: Setup, settings: AgentSettings) -> None:
    if "groups" not in setup.takes and settings.max_probes != 0:
        raise InputError(
            f"The strategy '{settings.strategy_name}' learns one whole region, and each of several "
            "groups has its own. Ask about their sum with agent.goal, or set tariff.groups = 1."
        )
    if settings.has_prior or settings.watch:
        raise InputError(
            "agent.batteries, agent.retention and agent.watch describe one load, not several "
            "groups. Leave them out, or set tariff.groups = 1."
        )
