"""The ask/tell agent."""

import warnings as python_warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count, repeat
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike

from agent import day_warnings
from agent.day_log import Covariates, Date, DayLog
from agent.inquiry import Inquiry
from agent.plan import Plan
from agent.result import Result
from agent.settings import AgentSettings
from agent.steering.covariates import usable_covariates
from agent.steering.forecast import Forecast
from agent.steering.learner import latest_days
from agent.steering.record import steered_rows
from agent.steering.screening import screen
from agent.strategies.base import Probe
from agent.verdict.appendix_a import Method
from agent.verdict.side_effects import side_effects
from agent.watch import Watch
from pfl import InputError, Noise, Samples, Tariff
from pfl.arrays import Floats, finite, profile
from pfl.clock import Clock, unknown_length_warning
from pfl.day import Arm, Day, Outlook, iso_date
from pfl.evidence.allowance import ONLY_THE_HULL, Allowance
from pfl.evidence.bracket import Brackets, brackets
from pfl.evidence.statistical.series import arms_of
from pfl.files import frames
from pfl.files.covariates_file import covariates_of_day
from pfl.files.dates import nearest_in_season
from pfl.files.samples_file import SampleSource, as_samples
from pfl.goal import GoalAnswer
from pfl.limits import MAX_PERIODS
from pfl.samples import About
from pfl.settings import suggest
from pfl.tariff import as_tariff

_MOST_REFUSALS = 5
_FILLED = "Some missing readings were filled in, and are taken as if they had been metered."


def rounding_notice(tariff: Tariff) -> str:
    return (
        "The price asked was rounded before it was published, so the agent goes on as under "
        f"tariff.step = {tariff.step:g}."
    )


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
        **settings: The keys of a scenario's [agent] table, such as `strategy` and `goal`.

    Raises:
        InputError: For a wrong argument or setting.
    """

    # Whether the market price must come from `ask`, so that no reference day stands in for it.
    _live = False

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
        **settings: Any,
    ) -> None:
        if not isinstance(periods, int | np.integer) or not 1 <= periods <= MAX_PERIODS:
            raise InputError(
                f"periods is {periods!r}. Give a whole number from 1 to {MAX_PERIODS}."
            )
        if not isinstance(seed, int | np.integer) or seed < 0:
            raise InputError(f"seed is {seed!r}. Give a whole number from 0.")
        history = Samples.empty(periods) if history is None else as_samples(history)
        self._periods, self._tariff = int(periods), as_tariff(tariff)
        for name, table in ("history", history.prices), ("reference", self._tariff.reference):
            if table is not None and table.shape[1:] != (periods,):
                raise InputError(
                    f"The {name} has {table.shape[-1]} periods. Give one with {periods}."
                )
        about = About.checked(
            {"period_hours": period_hours, "price_unit": price_unit, "day_starts": day_starts}
        )
        history = history.priced_in(price_unit)
        about = history.about.model_copy(update=about.model_dump(exclude_none=True))
        self._price_unit = about.price_unit
        self._clock = Clock(periods, about.period_hours or 1.0, about.day_starts or 0.0, timezone)
        self._settings = chosen = AgentSettings.checked(settings)
        if chosen.goal and isinstance(chosen.goal.base, str):
            raise InputError("goal.base names a file. In Python, give each day's base to `ask`.")
        self._doubt = None if about.period_hours else unknown_length_warning(periods)
        if self._doubt and chosen.regret:
            # A bound rests on the guess, and a script need not look at `warning`.
            python_warnings.warn(self._doubt, stacklevel=2)
        self._allowance = Allowance(
            chosen.noise or Noise(),
            chosen.regret,
            self._clock.period_hours,
            chosen.confidence,
            on_off=chosen.on_off,
            days_differ=chosen.days_differ,
            written=bool(len(history)) if infer_step is None else infer_step,
        )
        # Where a watch began and what it saw depends on the order of events, so play them again.
        replayed = probes if chosen.watch else 0
        known = len(history) - replayed
        self._log = DayLog(history[:known], probes - replayed, self._tariff.groups)
        self._plan = Plan.of(self._clock, self._tariff, chosen, seed, self._log)
        self._notice: str | None = None
        self._last: list[Day] = []
        self._about_question: list[str] = []
        self._refused = self._set_aside = 0
        self._watch: Watch | None = None
        self._watched: int | None = None
        self._changes: list[int] = []
        self._inquiry = self._inquire()
        for row in range(known, len(history)):
            self.record([history.day(row)], asked=True)

    @property
    def target(self) -> Floats | None:
        """The vertex of Π, in kW, that the next price aims at; None where there is none."""
        probe = self._next_probe()
        return probe.target if probe else None

    @property
    def warning(self) -> str | None:
        """What to know: the `warnings`, and doubts such as that the budget is likely too small."""
        about_settings = [] if self._notice else [self._plan.warning, self._doubt]
        return " ".join(filter(None, [*about_settings, *self.warnings])) or None

    @property
    def warnings(self) -> list[str]:
        """A sentence or two on each fault in the readings, or in the day that was last asked."""
        return [*self._about_days(), *self._about_question]

    @property
    def log(self) -> DayLog:
        return self._log

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What its claims rest on."""
        interleaved = self._settings.goal is not None
        return self._inquiry.evidence.allowance.assumptions(interleaved)

    @property
    def budget(self) -> int:
        """The most probes that it will ask for."""
        return self._plan.budget

    @property
    def changes(self) -> tuple[int, ...]:
        """The samples, numbered from 1, at which the watch saw that the load had changed."""
        return tuple(self._changes)

    @property
    def forecast(self) -> Forecast | None:
        """Under the strategy `steer`, what is expected of the price last asked: an estimate."""
        goal = self._settings.goal
        steered = goal and self._last and self._plan.kind.uses_market
        if not (goal and steered):
            return None
        found = Forecast.of(self._last, goal.limit_kw)
        return replace(found, clock=self._clock, measure=goal.form.measure)

    @property
    def samples(self) -> Samples:
        """All readings so far, the history included."""
        return self._log.samples

    @property
    def pending(self) -> tuple[str, ...]:
        """The dates that were asked and still lack a reading, in the order in which they were."""
        return tuple(filter(None, self._log.open))

    @property
    def market(self) -> Floats | None:
        """Under `tariff.band`, the market price that the next price stays near."""
        market, reference = self._log.today.market, self._tariff.reference
        wanted = self._tariff.band is not None or self._plan.kind.uses_market
        if market is not None or not wanted or reference is None or self._live:
            return market
        dates = self._tariff.reference_dates or ()
        if (row := nearest_in_season(dates, self._log.today.date)) is not None:
            return np.array(reference[row])
        today = self._log.today.date in self.pending
        return np.array(reference[(self._log.spent - today) % len(reference)])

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
            self.check_market_is_wanted()
        question = self._last = self.question(self._outlook(date, around, covariates, base))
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
        price = frames.of_day(price, given.date, "price", group=group)
        power = frames.of_day(power, given.date, "power", group=group)
        if days := self._log.answer(price, power, given, group):
            self.record([replace(day, reading_trusted=int(trust)) for day in days])
        elif trust:
            self._log.trust(self._log.rows(given.date))
            self._inquiry = self._inquire()

    def withdraw_question(self, date: Date = None) -> None:
        """No reading will answer the question of that `date`, or the one without a date."""
        self._log.open.pop(iso_date(date), None)

    def check_market_is_wanted(self) -> None:
        if self._tariff.band is None and not self._plan.kind.uses_market:
            raise InputError("A market price needs a band around it. Set tariff.band.")

    def question(self, outlook: Outlook) -> list[Day]:
        """`ask` in records: the open day of each group, or none when done."""
        log, date = self._log, outlook.date
        if date in self.pending:
            log.today = log.open[date][0]
            self._about_question = self._doubts_about(log.open[date][0])
            return log.open[date]
        if log.has(date):
            raise InputError(f"{date} already has a reading. Ask for another date.")
        earlier = {} if date or log.today.date else log.today.known()
        if outlook.known() or log.today.date:
            outlook = Outlook(**earlier | outlook.known())
        else:
            outlook = log.today
        self._tariff.around(outlook.market)
        log.today = outlook
        if self._tariff.band is not None and self.market is None:
            raise InputError(
                "tariff.band needs the day's market price. Give it with --around, or give a "
                "simulation tariff.reference or tariff.reference_days."
            )
        log.open.pop("", None)
        self._about_question = []
        going = log.spent < self._plan.budget and self._refused < _MOST_REFUSALS
        if not (probe := self._next_probe() if going else None):
            return []
        prices = np.broadcast_to(probe.price, (log.groups, self._periods))
        goal = self._settings.goal
        base = log.base if goal and goal.form.has_base else outlook.base
        known = replace(outlook, market=self.market, base=base).known()
        log.open[date] = [
            Day(
                price=np.array(price),
                group=number,
                forecast=forecast,
                trial_arm=int(probe.arm),
                **known,
            )
            for number, price, forecast in zip(count(1), prices, probe.forecasts or repeat({}))
        ]
        self._about_question = self._doubts_about(log.open[date][0])
        if base is not None and outlook.base is None:
            self._about_question.append(day_warnings.about_missing_base(date))
        return log.open[date]

    def reopen(self, question: Sequence[Day]) -> None:
        """Take up a question that was stored: the open day of each group."""
        self._log.open[question[0].date] = [day.without_reading() for day in question]

    def record(self, days: Sequence[Day], asked: bool = False) -> None:
        """`tell` in records, for days of one date that are checked and new."""
        question = self._log.question(date := days[0].date)
        self._check_published(
            question[days[0].group - 1].price if question else None, days[0].price
        )
        if self._settings.watch and self._tariff.band is not None:
            # An old campaign that is played again may not know its market prices.
            known = (market for market in (days[0].market, self.market) if market is not None)
            market = next(known, np.clip(days[0].price, *self._tariff.limits))
            self._inquiry.use(self._tariff.around(market))
        watch = self._current_watch()
        self._log.add(days, asked or bool(question) or not date)
        self._inquiry.add(days)
        self._about_question = []
        if self._watched is not None:
            self._watched += 1
        if watch and self._inquiry.groups.consistent:
            watch.advance()
        elif watch:
            self._changes.append(self._log.days)
            self._set_aside = self._log.days - 1
            self._inquiry, self._watch = self._inquire(), None

    def result(self, *, method: Method = "auto", seconds: float = 20.0) -> Result:
        """What the samples so far prove.

        Args:
            method: How the gap is checked: "auto", "vertices" (A.2) or "milp" (A.5).
            seconds: The limit on open-ended searches. At zero, long checks are skipped.
        """
        if method not in get_args(Method):
            raise InputError(f"method is {method!r}. {suggest(method, list(get_args(Method)))}")
        self._inquiry.use(self._tariff.around(self.market))
        result = self._inquiry.result(method, seconds)
        if result.on_off:
            result = result.noting(ONLY_THE_HULL)
        if self._notice:
            result = result.noting(self._notice)
        if result.next_price is not None and self._log.spent >= self._plan.budget > 0:
            result = result.noting(f"The budget of {self._plan.budget:,} probes is spent.")
        log, hours = self._log, self._clock.period_hours
        if goal := self._settings.goal:
            believed = screen(log.samples).believed if result.steering else True
            based = log.samples.with_standing_bases()
            probes, history = based[log.asked & believed], based[~log.asked & believed]
            effects = side_effects(goal, probes, history, log.groups, hours)
            daily: GoalAnswer = {} if log.base is None else {"daily_base": True}
            if result.steering and (average := (result.goal or {}).get("average_day")):
                given_up = probes[arms_of(probes) == Arm.LOWER_BOUND].days
                daily["average_day"] = average | {"lower_bound_days": given_up}
            result = replace(result, goal=(result.goal or {}) | effects | daily)
        if log.samples.column("filled_share").any() and result.assumptions:
            result = replace(result, assumptions=(*result.assumptions, _FILLED))
        newest = max(self.pending, default="")
        stale = day_warnings.about_age(log, newest, learns_daily=False)
        return replace(
            result,
            warnings=(*self._about_days(), *stale),
            mean_steered_day=self._mean_steered_day() if result.steering else None,
            samples=log.days,
            probes=log.probes,
            calendar_days=log.calendar_days,
            pending=self.pending,
            set_aside=self._set_aside,
            changes=self.changes,
            price_unit=self._price_unit,
            day_starts=self._clock.day_starts,
            timezone=self._clock.timezone,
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
        each = [vars(brackets(prices, group)) for group in self._inquiry.groups]
        sums = {name: np.sum([one[name] for one in each], axis=0) for name in each[0]}
        return Brackets(**sums).dated(dates)

    def _about_days(self) -> list[str]:
        samples, found = self._log.samples, [self._notice] if self._notice else []
        if self._plan.kind.uses_market:
            found += day_warnings.about_readings(samples, screen(samples))
        if "filled_share" in samples.columns:
            found += day_warnings.about_filling(samples)
        return found

    def _doubts_about(self, asked: Day) -> list[str]:
        log, steered = self._log, self._plan.kind.uses_market
        found = [*day_warnings.about_price(asked, self._tariff)]
        found += day_warnings.about_age(log, asked.date, learns_daily=steered)
        if steered:
            days = latest_days(log.samples, log.groups)
            found += usable_covariates(days, asked.covariates, log.groups).warnings
        return found

    def _outlook(self, date: Date, around: Any, covariates: Any, base: Any) -> Outlook:
        """With the day's row of whatever is a pandas table. All groups share the first's."""
        day = iso_date(date)
        return self._log.outlook(
            date,
            frames.of_day(around, day, "market", "price", group=1),
            covariates_of_day(covariates, day, self._periods),
            frames.of_day(base, day, "base", "power", group=1),
        )

    def _mean_steered_day(self) -> dict[str, Floats] | None:
        """Of the groups' summed power and their mean price."""
        samples = self._log.samples
        if not len(rows := steered_rows(samples, self._log.groups, self._log.history)):
            return None
        return {
            "mean_power": samples.powers[rows].sum(axis=1).mean(axis=0),
            "mean_price": samples.prices[rows].mean(axis=(0, 1)),
            "mean_market": samples.column("market", self._periods)[rows[:, 0]].mean(axis=0),
        }

    def _inquire(self) -> Inquiry:
        samples = self._plan.believed()[self._set_aside :]
        return Inquiry(samples, self._tariff, self._allowance, self._plan)

    def _check_published(self, asked: Floats | None, price: Floats) -> None:
        """Notice where the `price` that was published is not the one that was `asked`."""
        evidence = self._inquiry.evidence
        if asked is None or (asked == price).all() or self._plan.kind.uses_market:
            self._refused = 0
        elif stepped := self._tariff.as_published(asked, price, evidence.samples.prices):
            self._tariff, self._notice = stepped, rounding_notice(stepped)
            self._inquiry = self._inquire()
        elif evidence.answered(price) and evidence.opening(price) is None:
            self._refused += 1
            if self._refused == _MOST_REFUSALS:
                self._notice = (
                    f"{_MOST_REFUSALS} times an old price was published in place of the one asked, "
                    "so the agent has stopped. Give it the tariff's floor, cap and step."
                )
        else:
            self._refused = 0

    def _next_probe(self) -> Probe | None:
        self._log.market = self.market
        self._inquiry.use(tariff := self._tariff.around(self.market))
        if not (watch := self._current_watch()):
            return self._inquiry.next_probe()
        probe = watch.probe(ahead=len(self._log.pending))
        return probe if tariff.band is None else Probe(tariff.price(probe.price))

    def _current_watch(self) -> Watch | None:
        """The watch, if the run's purpose is met and days of watching are left."""
        if (self._watched or 0) >= self._settings.watch:
            return None
        inquiry = self._inquiry
        if self._watch is None and inquiry.next_probe() is None and inquiry.evidence.consistent:
            samples = inquiry.evidence.samples
            if inquiry.purpose_met:
                self._watch = Watch.over_samples(samples, self._tariff)
            elif inquiry.gap_check.closed():
                known = inquiry.result("auto", np.inf)
                self._watch = Watch.over_region(known, samples, self._tariff)
        if self._watch:
            self._watched = self._watched or 0
        return self._watch
