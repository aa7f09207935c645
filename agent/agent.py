"""The ask/tell agent."""

import warnings
from dataclasses import replace
from os import PathLike
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike

from agent.inquiry import Inquiry
from agent.plan import Plan
from agent.result import Result
from agent.settings import AgentSettings
from agent.strategies.base import Probe
from agent.verdict.appendix_a import Method
from agent.verdict.side_effects import side_effects
from agent.watch import Watch
from pfl import InputError, Noise, Samples, Tariff
from pfl.arrays import Floats, finite, profile
from pfl.clock import unknown_length_warning
from pfl.evidence.allowance import ONLY_THE_HULL, Allowance
from pfl.evidence.bracket import Brackets, brackets
from pfl.evidence.kinds import evidence_of
from pfl.files.samples_file import as_samples
from pfl.limits import MAX_PERIODS
from pfl.samples import About
from pfl.settings import suggest

_MOST_REFUSALS = 5


def rounding_notice(tariff: Tariff) -> str:
    return (
        "The price asked was rounded before it was published, so the agent goes on as under "
        f"tariff.step = {tariff.step:g}."
    )


class Agent:
    """Asks for prices and is told responses, until the samples identify the load.

    The last `probes` samples of `history` count against the budget. Further keywords are the keys
    of a scenario's [agent] table. Raises InputError for a wrong one. With `infer_step`, which is
    the default given a history, readings that are flat up to their last digit count as rounded.
    """

    def __init__(
        self,
        periods: int,
        *,
        tariff: Tariff | None = None,
        history: Samples | str | PathLike[str] | None = None,
        probes: int = 0,
        seed: int = 0,
        period_hours: float | None = None,
        price_unit: str | None = None,
        infer_step: bool | None = None,
        **settings: Any,
    ) -> None:
        if not isinstance(periods, int | np.integer) or not 1 <= periods <= MAX_PERIODS:
            raise InputError(
                f"periods is {periods!r}. Give a whole number from 1 to {MAX_PERIODS}."
            )
        if not isinstance(seed, int | np.integer) or seed < 0:
            raise InputError(f"seed is {seed!r}. Give a whole number from 0.")
        if not isinstance(tariff, Tariff | None):
            raise InputError("tariff must be a pfl.Tariff, such as Tariff(floor=0, cap=300).")
        history = Samples.empty(periods) if history is None else as_samples(history)
        self._periods, self._tariff = int(periods), tariff or Tariff()
        for name, table in ("history", history.prices), ("reference", self._tariff.reference):
            if table is not None and table.shape[1:] != (periods,):
                raise InputError(
                    f"The {name} has {table.shape[-1]} periods. Give one with {periods}."
                )
        about = About.checked({"period_hours": period_hours, "price_unit": price_unit})
        self._price_unit = about.price_unit or history.about.price_unit
        self._settings = chosen = AgentSettings.checked(settings)
        hours = about.period_hours or history.about.period_hours
        self._doubt = None if hours else unknown_length_warning(periods)
        if self._doubt and chosen.regret:
            # A bound rests on the guess, and a script need not look at `warning`.
            warnings.warn(self._doubt, stacklevel=2)
        self._allowance = Allowance(
            chosen.noise or Noise(),
            chosen.regret,
            hours or 1.0,
            chosen.confidence,
            on_off=chosen.on_off,
            written=bool(len(history)) if infer_step is None else infer_step,
        )
        self._plan = Plan.of(periods, self._tariff, chosen, seed, len(history) - probes)
        self._around: Floats | None = None
        self._asked: Floats | None = None
        self._notice: str | None = None
        self._refused = 0
        self._watch: Watch | None = None
        self._watched: int | None = None
        self._changes: list[int] = []
        self._set_aside = history[:0]
        # Where a watch began and what it saw depends on the order of events, so play them again.
        replayed = probes if self._settings.watch else 0
        self._samples, self._probes = len(history) - replayed, probes - replayed
        self._inquiry = self._inquire(history[: self._samples])
        for index in range(self._samples, len(history)):
            self.tell(history.prices[index], history.powers[index])

    @property
    def target(self) -> Floats | None:
        """The vertex of Π, in kW, that the next price aims at; None where there is none."""
        probe = self._next_probe()
        return probe.target if probe else None

    @property
    def warning(self) -> str | None:
        """What to know, such as that the budget is likely too small or prices are being rounded."""
        return self._notice or " ".join(filter(None, [self._plan.warning, self._doubt])) or None

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What its claims rest on."""
        return self._inquiry.evidence.allowance.assumptions()

    @property
    def budget(self) -> int:
        """The most probes that it will ask for."""
        return self._plan.budget

    @property
    def changes(self) -> tuple[int, ...]:
        """The samples, numbered from 1, at which the watch saw that the load had changed."""
        return tuple(self._changes)

    @property
    def market(self) -> Floats | None:
        """Under `tariff.band`, the market price that the next price stays near."""
        reference = self._tariff.reference
        if self._tariff.band is None or self._around is not None or reference is None:
            return self._around
        return np.array(reference[self._probes % len(reference)])

    def ask(self, around: ArrayLike | None = None) -> Floats | None:
        """The next price, shape (T,), or None when done. It stays the same until `tell`.

        Under `tariff.band` it stays near the market price `around`, or else near the tariff's
        reference days in turn. Raises InputError if there is a band and neither, or no band.
        """
        if around is not None:
            if self._tariff.band is None:
                raise InputError("A market price needs a band around it. Set tariff.band.")
            self._around = profile(around, self._periods, "the market price")
        if self._tariff.band is not None and self.market is None:
            raise InputError(
                "tariff.band needs the day's market price. Give it with --around, or give a "
                "simulation tariff.reference or tariff.reference_days."
            )
        going = self._probes < self._plan.budget and self._refused < _MOST_REFUSALS
        probe = self._next_probe() if going else None
        self._asked = probe.price if probe else None
        return probe.price.copy() if probe else None

    def tell(self, price: ArrayLike, power: ArrayLike) -> None:
        """Add a sample, asked for or not. Raises InputError for NaN or a wrong length."""
        price, power = (
            profile(price, self._periods, "price"),
            profile(power, self._periods, "power"),
        )
        self._heed(price)
        if self._settings.watch and self._tariff.band is not None:
            # A campaign that is played again no longer knows its market prices.
            market = np.clip(price, *self._tariff.limits) if self.market is None else self.market
            self._inquiry.use(self._tariff.around(market))
        watch = self._current_watch()
        self._inquiry.add(price, power)
        self._around = None
        self._samples += 1
        self._probes += 1
        if self._watched is not None:
            self._watched += 1
        if watch and self._inquiry.evidence.consistent:
            watch.advance()
        elif watch:
            self._changes.append(self._samples)
            samples = self._inquiry.evidence.samples
            self._set_aside += samples[:-1]
            self._inquiry, self._watch = self._inquire(samples[-1:]), None

    def withdraw_question(self) -> None:
        """The next sample is no answer to `ask`, as when a resumed run plays a stored price."""
        self._asked = None

    def result(self, *, method: Method = "auto", seconds: float = 20.0) -> Result:
        """What the samples so far prove, checked by "auto", "vertices" (A.2) or "milp" (A.5).

        `seconds` limits the open-ended searches. At zero, long checks are skipped.
        """
        if method not in get_args(Method):
            raise InputError(f"method is {method!r}. {suggest(method, list(get_args(Method)))}")
        self._inquiry.use(self._tariff.around(self.market))
        result = self._inquiry.result(method, seconds)
        if result.on_off:
            result = result.noting(ONLY_THE_HULL)
        if self._notice:
            result = result.noting(self._notice)
        if result.next_price is not None and self._probes >= self._plan.budget > 0:
            result = result.noting(f"The budget of {self._plan.budget:,} probes is spent.")
        if goal := self._settings.goal:
            samples = self._set_aside + self._inquiry.evidence.samples
            effects = side_effects(goal, samples, self._probes, self._allowance.period_hours)
            result = replace(result, goal=(result.goal or {}) | effects)
        set_aside = self._samples - result.samples
        counts = {"samples": self._samples, "probes": self._probes, "set_aside": set_aside}
        return replace(result, changes=self.changes, price_unit=self._price_unit, **counts)  # type: ignore[arg-type]

    def brackets(self, prices: ArrayLike) -> Brackets:
        """What the samples prove about the load's least cost at each of the `prices`, shape (K, T).

        Raises InputError if there are no samples, or they contradict each other.
        """
        rows = [
            profile(price, self._periods, "price")
            for price in np.atleast_2d(finite(prices, "prices"))
        ]
        return brackets(np.array(rows).reshape(-1, self._periods), self._inquiry.evidence)

    def _inquire(self, samples: Samples) -> Inquiry:
        return Inquiry(evidence_of(samples, self._tariff, self._allowance), self._plan)

    def _heed(self, price: Floats) -> None:
        """Notice where the `price` that was published is not the one that was asked."""
        asked, self._asked, evidence = self._asked, None, self._inquiry.evidence
        if asked is None or (asked == price).all():
            self._refused = 0
        elif stepped := self._tariff.as_published(asked, price, evidence.samples.prices):
            self._tariff, self._notice = stepped, rounding_notice(stepped)
            self._inquiry = self._inquire(evidence.samples)
        elif evidence.published(price) and evidence.opening(price) is None:
            self._refused += 1
            if self._refused == _MOST_REFUSALS:
                self._notice = (
                    f"{_MOST_REFUSALS} times an old price was published in place of the one asked, "
                    "so the agent has stopped. Give it the tariff's floor, cap and step."
                )
        else:
            self._refused = 0

    def _next_probe(self) -> Probe | None:
        self._inquiry.use(tariff := self._tariff.around(self.market))
        watch = self._current_watch()
        if watch and tariff.band is not None:
            return Probe(tariff.price(watch.probe.price))
        return watch.probe if watch else self._inquiry.next_probe()

    def _current_watch(self) -> Watch | None:
        """The watch, if the run's purpose is met and days of watching are left."""
        if (self._watched or 0) >= self._settings.watch:
            return None
        inquiry = self._inquiry
        if self._watch is None and inquiry.next_probe() is None and inquiry.evidence.consistent:
            samples = inquiry.evidence.samples
            if inquiry.purpose_met:
                self._watch = Watch.over_samples(samples, self._tariff)
            elif inquiry.gauge.closed():
                known = inquiry.result("auto", np.inf)
                self._watch = Watch.over_region(known, samples, self._tariff)
        if self._watch:
            self._watched = self._watched or 0
        return self._watch
