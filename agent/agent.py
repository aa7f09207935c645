"""The public face: it checks its arguments, and hands on to the log of days and to the task."""

import warnings as python_warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike

from agent import day_warnings
from agent.answers.daily_bounds import DailyBoundsAnswer
from agent.day_log import Covariates, Date, DayLog
from agent.result import Result
from agent.settings import AgentSettings, choose
from agent.steering.forecast import Forecast
from agent.verdict.appendix_a import Method
from pfl import InputError, Noise, Samples, Tariff
from pfl.arrays import Floats, finite, profile
from pfl.clock import Clock, unknown_length_warning
from pfl.day import Day, Outlook, iso_date
from pfl.evidence.allowance import Allowance
from pfl.evidence.bracket import Brackets, brackets
from pfl.evidence.daily_bounds import day_bounds
from pfl.files.covariates_file import covariates_of_day
from pfl.files.samples_file import SampleSource, as_samples
from pfl.formats import frames
from pfl.limits import MAX_PERIODS
from pfl.money import in_unit
from pfl.samples import About
from pfl.settings import suggest
from pfl.tariff import as_tariff


class Agent:
    """Asks for prices and is told responses, to identify a load, to bound a goal or to steer.

    Args:
        periods: T, the number of periods in a day.
        tariff: The prices that may be published: a `pfl.Tariff`, or a dict of its arguments.
        history: Earlier days, with power in kW: `pfl.Samples`, a DataFrame or a samples file.
        probes: How many of the history's last samples count against the budget.
        seed: Of the agent's random choices, from 0.
        period_hours: A period's length in hours. By default the history's, or else 1.
        price_unit: Such as "EUR/MWh", to state costs in money. By default the history's.
        day_starts: The hour at which period 1 starts. By default the history's, or else 0.
        timezone: That of the dates, such as "Europe/Berlin".
        infer_step: Whether readings that are flat up to their last digit count as rounded. That is
            the default given a history.
        live: Whether the market price must come from `ask`, so that no reference day stands in.
        **settings: The keys of a scenario's [agent] table, such as `strategy` and `goal`. The
            strategy may be a function from a `View` to a price, or to None when it is done.

    Raises:
        InputError: For a wrong argument or setting.
    """

    def __init__(
        self,
        periods: int,
        *,
        tariff: Tariff | Mapping[str, Any] | None = None,
        history: "SampleSource | None" = None,
        probes: int = 0,
        seed: int = 0,
        period_hours: float | None = None,
        price_unit: str | None = None,
        day_starts: float | None = None,
        timezone: str | None = None,
        infer_step: bool | None = None,
        live: bool = False,
        **settings: Any,
    ) -> None:
        if not isinstance(periods, int | np.integer) or not 1 <= periods <= MAX_PERIODS:
            raise InputError(
                f"periods is {periods!r}. Give a whole number from 1 to {MAX_PERIODS}."
            )
        if not isinstance(seed, int | np.integer) or seed < 0:
            raise InputError(f"seed is {seed!r}. Give a whole number from 0.")
        history = Samples.empty(periods) if history is None else as_samples(history)
        reference = tariff.get("reference") if isinstance(tariff, Mapping) else None
        self._periods, tariff = int(periods), as_tariff(tariff).for_periods(periods)
        tariff.charged(periods)
        for name, table in ("history", history.prices), ("reference", tariff.reference):
            if table is not None and table.shape[1:] != (periods,):
                raise InputError(
                    f"The {name} has {table.shape[-1]} periods. Give one with {periods}."
                )
        about = About.checked(
            {"period_hours": period_hours, "price_unit": price_unit, "day_starts": day_starts}
        )
        history = history.priced_in(price_unit)
        history.check_day_starts(day_starts)
        about = history.about.model_copy(update=about.model_dump(exclude_none=True))
        self._price_unit = about.price_unit
        if tariff.reference is not None and (unit := _about(reference).price_unit):
            converted = in_unit(tariff.reference, unit, about.price_unit, "tariff.reference")
            tariff = replace(tariff, reference=converted)
        clock = Clock(periods, about.period_hours or 1.0, about.day_starts or 0.0, timezone)
        self._settings = chosen = AgentSettings.checked(settings)
        if chosen.goal and isinstance(chosen.goal.base, str):
            raise InputError("goal.base names a file. In Python, give each day's base to `ask`.")
        self._doubt = None if about.period_hours else unknown_length_warning(periods)
        if self._doubt and chosen.regret:
            # A bound rests on the guess, and a script need not look at `warning`.
            python_warnings.warn(self._doubt, stacklevel=2)
        allowance = Allowance(
            chosen.noise or Noise(),
            chosen.regret,
            clock.period_hours,
            chosen.confidence,
            on_off=chosen.on_off,
            days_differ=chosen.days_differ,
            written=bool(len(history)) if infer_step is None else infer_step,
        )
        self._setup = setup = choose(chosen, periods, tariff)
        usual_budget = setup.budget(periods) + chosen.watch
        # Where a watch began and what it saw depends on the order of events, so play them again.
        replayed = probes if chosen.watch else 0
        known = len(history) - replayed
        self.log = DayLog(
            history[:known],
            probes - replayed,
            clock,
            tariff,
            seed=seed,
            budget=usual_budget if chosen.max_probes is None else chosen.max_probes,
            follows_market="market" in setup.takes,
            live=live,
        )
        self.task = setup.start(self.log, chosen, allowance)
        self._last: list[Day] = []
        self._is_awaiting = False
        self._about_base: str | None = None
        for row in range(known, len(history)):
            self.record([history.day(row)], asked=True)

    @property
    def target(self) -> Floats | None:
        """The vertex of Π, in kW, that the next price aims at; None where there is none."""
        probe = self.task.advice()
        return probe.target if probe else None

    @property
    def warning(self) -> str | None:
        """What to know: the `warnings`, and doubts such as that the budget is likely too small."""
        doubts = [] if self.task.notice() else [self.task.doubt(), self._doubt]
        return " ".join(filter(None, [*doubts, *self.warnings])) or None

    @property
    def warnings(self) -> list[str]:
        """A sentence or two on each fault in the readings, or in the day that was last asked."""
        found = [*self.task.warnings()]
        if self._is_awaiting:
            found += self.task.warnings_about(self._last[0])
            if self._about_base:
                found.append(self._about_base)
        return found

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What its claims rest on."""
        interleaved = self._settings.goal is not None
        return self.task.current_sets().evidence.allowance.assumptions(interleaved)

    @property
    def budget(self) -> int:
        """The most probes that it will ask for."""
        return self.log.budget

    @property
    def changes(self) -> tuple[int, ...]:
        """The samples, numbered from 1, at which the watch saw that the load had changed."""
        return self.task.changes

    @property
    def forecast(self) -> Forecast | None:
        """Under the strategy `steer`, what is expected of the price last asked: an estimate."""
        return self.task.forecast(self._last) if self._last else None

    @property
    def samples(self) -> Samples:
        """All readings so far, the history included."""
        return self.log.samples

    @property
    def pending(self) -> tuple[str, ...]:
        """The dates that were asked and still lack a reading, in the order in which they were."""
        return self.log.open_dates

    @property
    def market(self) -> Floats | None:
        """Under `tariff.band`, the market price that the next price stays near."""
        return self.log.market

    def ask(
        self,
        around: ArrayLike | None = None,
        *,
        date: Date = None,
        covariates: Covariates = None,
        base: ArrayLike | None = None,
    ) -> Floats | None:
        """The price to publish, of shape (T,) or with several groups (G, T); None when done.

        Here and in `tell`, a profile or the covariates may be a row of a DataFrame, or a whole one
        with a row for the `date`.

        Args:
            around: The day's market price, shape (T,), which `tariff.band` keeps the price near.
                By default it is the tariff's reference day of that date or the nearest in season
                or, without dates, the next in turn.
            date: An ISO date or a `datetime.date`. Several dates may be open at once, and an open
                one gets the same price again. Without a date, the price stays until `tell`.
            covariates: What else is known of the day, by name: one number, or shape (T,).
            base: The day's other demand in kW, shape (T,), in the place of the goal's.

        Raises:
            InputError: For a wrong shape, a date that has its reading, or a band without a market.
        """
        if around is not None:
            self.log.check_market_is_wanted()
        question = self.question(self._outlook(date, around, covariates, base))
        prices = np.array([day.price for day in question])
        return None if not question else prices if len(prices) > 1 else prices[0]

    def tell(
        self,
        price: ArrayLike | None,
        power: ArrayLike,
        *,
        date: Date = None,
        around: ArrayLike | None = None,
        covariates: Covariates = None,
        base: ArrayLike | None = None,
        group: int | None = None,
        trust: bool = False,
    ) -> None:
        """Add a day's reading, asked for or not. A date that was never asked counts as history.

        Args:
            price: What was published, shape (T,) or (G, T); None for the price that was asked.
            power: The metered power in kW, shape (T,) or with several groups (G, T).
            date: As in `ask`. Dates may come in any order, and a repeat changes nothing.
            around: As in `ask`, like `covariates` and `base`. By default, what `ask` was given.
            group: The one group, from 1, that this reading of shape (T,) is from.
            trust: Whether steering is to learn from the reading however implausible it is. For one
                that was held back, tell its date again with this.

        Raises:
            InputError: For NaN, a wrong shape, or a date that has another reading.
        """
        given = self._outlook(date, around, covariates, base)
        price = self._priced(price, given.date, "price", group=group)
        power = frames.of_day(power, given.date, "power", group=group)
        if days := self.log.answer(price, power, given, group):
            self.record([replace(day, reading_trusted=1) for day in days] if trust else days)
        elif trust:
            self.log.trust(self.log.rows(given.date))
            self.task.restart()

    def withdraw_question(self, date: Date = None) -> None:
        """No reading will answer the question of that `date`, or the one without a date."""
        self.log.open.pop(iso_date(date), None)

    def question(self, outlook: Outlook) -> list[Day]:
        """`ask` in records: the open day of each group, or none when done."""
        log, goal = self.log, self._settings.goal
        days, self._about_base = log.begin(outlook), None
        if days is None and log.spent < log.budget and (probe := self.task.ask()):
            base = log.base if goal and goal.form.has_base else log.today.base
            if base is not log.today.base:
                self._about_base = day_warnings.about_base_that_stands_in(log.today)
            days = log.publish(probe.price, probe.arm, probe.forecasts, base)
        self._last, self._is_awaiting = days or [], bool(days)
        return self._last

    def preview(self, outlook: Outlook) -> Floats | None:
        """The price that it would ask for on that day, whatever its budget. Nothing is opened."""
        with self.log.as_on(outlook):
            probe = self.task.ask()
        return self.log.publishable(probe.price, outlook.market) if probe else None

    def reopen(self, question: Sequence[Day]) -> None:
        """Take up a question that was stored: the open day of each group."""
        self.log.reopen(question)

    def record(self, days: Sequence[Day], asked: bool = False) -> None:
        """`tell` in records, for days of one date that are checked and new."""
        tariff, self._is_awaiting = self.log.tariff, False
        self.log.add(days, asked)
        self.task.observe(days)
        if self.log.tariff is not tariff:
            self.task.restart()

    def result(self, *, method: Method = "auto", seconds: float = 20.0) -> Result:
        """What the samples so far prove.

        Args:
            method: How the gap is checked: "auto", "vertices" (A.2) or "milp" (A.5).
            seconds: The limit on open-ended searches. At zero, long checks are skipped.
        """
        if method not in get_args(Method):
            raise InputError(f"method is {method!r}. {suggest(method, list(get_args(Method)))}")
        result, named = self.task.result(method, seconds), self._settings.strategy_name
        strategy = named if self._setup.strategy == "function" else self._setup.strategy
        if named not in ("auto", strategy):
            replaced = f"agent.strategy is '{named}', but these settings call for '{strategy}'."
            result = replace(result, warnings=(*result.warnings, replaced))
        return replace(
            result,
            task=self._setup.task,
            strategy=strategy,
            price_unit=self._price_unit,
            daily_bounds=self._daily_bounds(),
        )

    def brackets(self, prices: ArrayLike) -> Brackets:
        """What the samples prove about the load's least cost at each price.

        Args:
            prices: In the unit of the samples' prices, shape (K, T). A DataFrame keeps its dates.

        Raises:
            InputError: If there are no samples, or they contradict each other.
        """
        dates = frames.dates_of(prices) if frames.is_frame(prices) else None
        rows = [
            profile(price, self._periods, "price")
            for price in np.atleast_2d(finite(frames.rows_of(prices, "price"), "prices"))
        ]
        prices = np.array(rows).reshape(-1, self._periods)
        each = [vars(brackets(prices, group)) for group in self.task.current_sets().groups]
        sums = {name: np.sum([one[name] for one in each], axis=0) for name in each[0]}
        return Brackets(**sums).dated(dates)

    def _daily_bounds(self) -> dict[str, Any] | None:
        """They need no probe, so they are the same whatever the task."""
        goal, log = self._settings.goal, self.log
        if goal is None or not goal.form.has_base:
            return None
        samples, allowance = (
            log.samples[self.task.believed()],
            self.task.allowance,
        )
        if (step := samples.about.resolution_kw) and not allowance.noise.resolution_kw:
            allowance = allowance.inferring(step)
        bounds = day_bounds(samples, log.groups, goal, allowance, log.tariff.charged(log.periods))
        return DailyBoundsAnswer.found(bounds, goal.limit_kw, allowance, self._price_unit).to_dict()

    def _outlook(self, date: Date, around: Any, covariates: Any, base: Any) -> Outlook:
        """With the day's row of whatever is a pandas table. All groups share the first's."""
        day = iso_date(date)
        try:
            base = frames.of_day(base, day, "base", "power", group=1)
        except InputError:
            # Steering goes on with the latest base.
            if not self._settings.steers or self.log.base is None:
                raise
            base = None
        market = self._priced(around, day, "market", "price", group=1)
        return self.log.outlook(
            date, market, covariates_of_day(covariates, day, self._periods), base
        )

    def _priced(self, values: Any, date: str, *names: str, group: int | None) -> Any:
        """A day's prices in the agent's unit. A pandas table may state its own, and its hours."""
        prices, stated = frames.of_day(values, date, *names, group=group), _about(values)
        if stated.first_hour not in (None, self.log.clock.day_starts):
            raise InputError(
                f"The table's days start at hour {stated.first_hour:g}, and day_starts is "
                f"{self.log.clock.day_starts:g}. Import it again with that day_starts."
            )
        return in_unit(prices, stated.price_unit, self._price_unit, "the table")


def _about(values: Any) -> About:
    is_table = frames.is_frame(values) or frames.is_series(values)
    stated = values.attrs if is_table else {}
    return About.checked({key: stated[key] for key in stated.keys() & About.model_fields.keys()})
