"""The ask/tell agent."""

import contextlib
from dataclasses import replace
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike

from agent.assessment import assess
from agent.checks import Method
from agent.gauge import Gauge
from agent.plan import Plan
from agent.result import Result, Status
from agent.settings import AgentSettings
from agent.strategies.base import Probe, aim_along, first_probe
from pfl.arrays import Floats, profile
from pfl.errors import InputError, SolverError
from pfl.geometry.evidence import Evidence
from pfl.limits import MAX_PERIODS
from pfl.samples import Samples
from pfl.settings import suggest
from pfl.tariff import Tariff


class Agent:
    """Asks for prices and is told responses, until the samples identify the load.

    The last `probes` samples of `history` count against the budget.
    Further keywords are the keys of a scenario's [agent] table. Raises InputError for a wrong one.
    """

    def __init__(
        self,
        periods: int,
        *,
        tariff: Tariff | None = None,
        history: Samples | None = None,
        probes: int = 0,
        seed: int = 0,
        **settings: Any,
    ) -> None:
        if not isinstance(periods, int | np.integer) or not 1 <= periods <= MAX_PERIODS:
            raise InputError(
                f"periods is {periods!r}. Give a whole number from 1 to {MAX_PERIODS}."
            )
        history = Samples.empty(periods) if history is None else history
        if history.periods != periods:
            raise InputError(f"The history has {history.periods} periods. Give one with {periods}.")
        self._settings = AgentSettings.checked(settings)
        self._evidence = Evidence(history, tariff or Tariff())
        self._gauge = Gauge(self._evidence, self._settings.tolerance)
        self._plan = Plan.of(self._evidence, self._settings)
        self._strategy = self._plan.strategy(self._evidence, seed)
        self._probes = probes
        self._next_check = 0
        self._chosen: tuple[Probe | None] | None = None

    @property
    def target(self) -> Floats | None:
        """The vertex of Π, in kW, that the price last asked aims at; None where there is none."""
        probe = self._chosen and self._chosen[0]
        return probe.target if probe else None

    @property
    def warning(self) -> str | None:
        """What to know before the first probe, such as that the budget is likely too small."""
        return self._plan.warning

    def ask(self) -> Floats | None:
        """The next price, shape (T,), or None when done. It stays the same until `tell`."""
        probe = self._next_probe() if self._probes < self._plan.budget else None
        return probe.price.copy() if probe else None

    def tell(self, price: ArrayLike, power: ArrayLike) -> None:
        """Add a sample, asked for or not. Raises InputError for NaN or a wrong length."""
        periods = self._evidence.periods
        self._evidence.add(profile(price, periods, "price"), profile(power, periods, "power"))
        self._probes += 1
        self._chosen = None

    def result(self, *, method: Method = "auto", seconds: float = 20.0) -> Result:
        """What the samples so far prove, checked by "auto", "vertices" (A.2) or "milp" (A.5).

        `seconds` limits the open-ended searches. At zero, long checks are skipped.
        """
        if method not in get_args(Method):
            raise InputError(f"method is {method!r}. {suggest(method, list(get_args(Method)))}")
        self._next_probe()
        result = replace(assess(self._evidence, self._gauge, method, seconds), probes=self._probes)
        if result.status in (Status.IDENTIFIED, Status.INCONSISTENT):
            return result
        probe = self._at_gap() if self._plan.name == "random" else None
        if probe := probe or self._next_probe():
            spent = self._probes >= self._plan.budget > 0
            note = f" The budget of {self._plan.budget:,} probes is spent." if spent else ""
            return replace(result, next_price=probe.price.copy(), reason=result.reason + note)
        if result.status is Status.UNDETERMINED and self._evidence.tariff.step is not None:
            note = " This is the gap that the agent can reach with prices rounded to tariff.step."
            return replace(result, reason=result.reason + note)
        return replace(
            result,
            status=Status.UNKNOWN,
            reason=result.reason + " No price was found that would narrow the gap.",
        )

    def _next_probe(self) -> Probe | None:
        if self._chosen is None:
            self._chosen = (self._choose() if self._evidence.consistent else None,)
        return self._chosen[0]

    def _choose(self) -> Probe | None:
        probe = None
        # A strategy that the numbers defeat leaves the round to the gauge's witness.
        with contextlib.suppress(SolverError):
            probe = self._strategy.propose()
        if probe is None:
            return None if self._gauge.closed() else self._at_gap()
        self._gauge.hint = probe.price
        samples = len(self._evidence)
        near = probe.slack <= self._gauge.allowed and not self._plan.exhaustive
        if near and samples >= self._next_check:
            # A check can cost as much as many rounds, so a long run checks every 1 % of the way.
            self._next_check = samples + samples // 100
            if self._gauge.closed():
                return None
        return probe

    def _at_gap(self) -> Probe | None:
        evidence = self._evidence
        if not len(evidence):
            return first_probe(evidence)
        try:
            return aim_along(evidence, self._gauge.read().gap.direction)
        except SolverError:
            return None
