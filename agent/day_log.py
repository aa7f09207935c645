"""The one log of days, for Python, runs and campaigns: what was published, and what was metered.

A day passes through it in three steps. `begin` takes what is known of the day, `publish` opens it
with its price, and `add` closes it with the reading that `answer` has checked.
"""

import datetime
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from agent.bases import highest_plausible_base
from pfl import InputError, Samples, Tariff
from pfl.arrays import Floats, alike, finite, profile
from pfl.clock import Clock
from pfl.day import Arm, Day, Outlook, as_date, iso_date
from pfl.formats.dates import in_iso, nearest_in_season

Date = str | datetime.date | None
Covariates = Mapping[str, ArrayLike] | None


class DayLog:
    """The days that have their readings, and those that are still open.

    Args:
        history: The days so far. Its last `probes` samples were priced by the agent.
        budget: The most days that the agent may price.
        follows_market: Whether the market price is of use even without a band.
        live: Whether only the operator knows that price, so that no reference day stands in.

    Attributes:
        open: Each open question by its date, as a day for each group. One without is under "".
        today: What is known of the day whose price is being chosen.
        history: How many of the samples came before the agent; `history_days` counts their days.
        unpriced: The total power of days that were metered, but whose price is not known.
        tariff: It gains a step if prices turn out to be rounded; `was_rounded` then says so.
        repeats: How often in a row an old price was published in the place of the one asked.
    """

    def __init__(
        self,
        history: Samples,
        probes: int,
        clock: Clock,
        tariff: Tariff,
        *,
        seed: int,
        budget: int,
        follows_market: bool,
        live: bool,
    ) -> None:
        self.clock, self.tariff, self.seed, self.budget = clock, tariff, seed, budget
        self.periods, self.groups = history.periods, tariff.groups
        self.takes_market, self._live = follows_market or tariff.band is not None, live
        self.open: dict[str, list[Day]] = {}
        self.today = Outlook()
        self.was_rounded, self.repeats = False, 0
        self._samples = history = _checked(history, probes, self.groups)
        self.history = len(history) - probes
        self.unpriced = Samples.empty(self.periods)
        self._newer: list[Day] = []
        self._asked = [False] * self.history + [True] * probes
        keys = zip(history.dates or (), history.groups.tolist(), strict=False)
        self._rows = {key: row for row, key in enumerate(keys) if key[0]}
        self.days, self.probes = history.days, history[self.history :].days
        self.history_days = self.days - self.probes

    @property
    def samples(self) -> Samples:
        if self._newer:
            self._samples += Samples.of(self._newer, self.periods)
            self._newer = []
        return self._samples

    @property
    def asked(self) -> np.ndarray:
        """Which samples the agent priced."""
        return np.array(self._asked, dtype=bool)

    @property
    def pending(self) -> list[Day]:
        """The dated questions that await their readings, other than today's."""
        dated = (days for date, days in self.open.items() if date not in ("", self.today.date))
        return [day for days in dated for day in days if not self.has(day.date, day.group)]

    @property
    def readings(self) -> int:
        """How many samples there are."""
        return len(self._asked)

    @property
    def open_dates(self) -> tuple[str, ...]:
        return tuple(filter(None, self.open))

    @property
    def spent(self) -> int:
        """The days that the agent has priced, with or without a reading yet."""
        return self.probes + sum(bool(date) and not self.has(date) for date in self.open)

    @property
    def market(self) -> Floats | None:
        """Today's market price. Unless it is given, a reference day stands in for it."""
        market, reference = self.today.market, self.tariff.reference
        if market is not None or reference is None or self._live or not self.takes_market:
            return market
        row = nearest_in_season(self.tariff.reference_dates or (), self.today.date)
        if row is None:
            row = (self.spent - (self.today.date in self.open_dates)) % len(reference)
        return np.array(reference[row])

    @property
    def tariff_today(self) -> Tariff:
        return self.tariff if self.tariff.band is None else self.tariff.around(self.market)

    @property
    def base(self) -> Floats | None:
        """Today's base or, if that is missing or wild, the latest one: by date, if all have one."""
        highest = highest_plausible_base(self.samples)
        if self.today.base is not None and np.abs(self.today.base).max() <= highest:
            return self.today.base
        bases, dates = self.samples.column("base", self.periods), self.samples.dates
        rows = np.flatnonzero(np.abs(bases).max(axis=1) <= highest)
        known = [(dates[row] if dates else "", bases[row]) for row in rows]
        known += [(date, day.base) for date, (day, *_) in self.open.items() if day.base is not None]
        if all(as_date(date) for date, _ in known):
            known.sort(key=lambda pair: pair[0])
        return known[-1][1] if known else None

    @property
    def calendar_days(self) -> int | None:
        """From the first date that the agent priced to the last."""
        told = (date for (date, _), row in self._rows.items() if self._asked[row])
        dates = [found for date in (*told, *self.open) if (found := as_date(date))]
        return (max(dates) - min(dates)).days + 1 if dates else None

    def rng(self, purpose: int) -> np.random.Generator:
        """Keyed by the seed and the day, so that nothing random has to be stored."""
        return np.random.default_rng([self.seed, purpose, self.spent])

    @contextmanager
    def as_on(self, day: Outlook) -> Iterator[None]:
        """Look back: meanwhile, that `day` is today."""
        today, self.today = self.today, day
        try:
            yield
        finally:
            self.today = today

    def row(self, date: str, group: int) -> int | None:
        return self._rows.get((date, group))

    def has(self, date: str, group: int | None = None) -> bool:
        """Whether that date has a reading: of that group, or of any."""
        numbers = range(1, self.groups + 1) if group is None else [group]
        return any((date, number) in self._rows for number in numbers)

    def outlook(
        self, date: Date, around: ArrayLike | None, covariates: Covariates, base: ArrayLike | None
    ) -> Outlook:
        """A user's values, checked."""
        if not isinstance(covariates, Mapping | None):
            raise InputError('Give covariates as a dict, such as {"temp": 4.5}.')
        known = {
            str(name).strip().lower(): self._covariate(name, values)
            for name, values in (covariates or {}).items()
            if not _is_missing(values)
        }
        if base is not None and (level := finite(base, "the base")).size == 1:
            base = np.full(self.periods, level.item())
        return Outlook(
            date=iso_date(date),
            market=None if around is None else self._market_price(around),
            base=None if base is None else profile(base, self.periods, "the base"),
            covariates=known,
        )

    def check_market_is_wanted(self) -> None:
        if not self.takes_market:
            raise InputError("A market price needs a band around it. Set tariff.band.")

    def begin(self, outlook: Outlook) -> list[Day] | None:
        """Turn to the day whose price is to be chosen. Returns its question if that is open."""
        date = outlook.date
        if date in self.open_dates:
            self.today = self.open[date][0]
            return self.open[date]
        if not date and "" in self.open and self.open[""][0].agrees_with(outlook):
            return self.open[""]
        if self.has(date):
            raise InputError(f"{date} already has a reading. Ask for another date.")
        # Without dates, what was said of the day holds until its reading comes.
        earlier = {} if date or self.today.date else self.today.known()
        if outlook.known() or self.today.date:
            self.tariff.around(outlook.market)
            self.today = Outlook(**earlier | outlook.known())
        if self.tariff.band is not None and self.market is None:
            key = "band" if self.tariff.fee is None else "fee"
            raise InputError(
                f"tariff.{key} needs the day's market price. Give it with --around, or give a "
                "simulation tariff.reference or tariff.reference_days."
            )
        self.open.pop("", None)
        return None

    def publish(
        self,
        price: Floats,
        arm: Arm,
        forecasts: Sequence[Mapping[str, Floats]],
        base: Floats | None,
    ) -> list[Day]:
        """Open today with that `price`: one of shape (T,) for all groups, or (G, T)."""
        today, market = self.today, self.market
        price = self.publishable(price, market)
        prices = price if price.ndim > 1 else [price] * self.groups
        self.open[today.date] = days = [
            Day(
                date=today.date,
                market=market,
                base=base,
                covariates=today.covariates,
                price=np.array(own),
                group=index + 1,
                forecast=forecasts[index] if forecasts else {},
                trial_arm=int(arm),
                flat_fee=self.tariff.fee or 0.0,
            )
            for index, own in enumerate(prices)
        ]
        return days

    def publishable(self, price: Floats, market: Floats | None) -> Floats:
        """With one value in each price period, whatever chose it."""
        if (self.tariff.coarse(price) == price).all():
            return price
        return self.tariff.around(market).nearest(price)

    def reopen(self, question: Sequence[Day]) -> None:
        """Take up a question that was stored: the open day of each group."""
        self.open[question[0].date] = [day.without_reading() for day in question]

    def question(self, date: str) -> list[Day] | None:
        """The question that a reading of this date answers: its own, or else the undated one."""
        return self.open.get(date) or (None if self.has(date) else self.open.get(""))

    def answer(
        self, price: ArrayLike | None, power: ArrayLike, given: Outlook, group: int | None
    ) -> list[Day]:
        """The days that a reading completes, without those that are known already.

        Raises InputError if a date has another reading. Nothing is stored.
        """
        if group is not None and group not in range(1, self.groups + 1):
            raise InputError(f"group is {group!r}. Give a number from 1 to {self.groups}.")
        needs_date = price is None or self.groups > 1
        if needs_date and not given.date and any(self.open) and "" not in self.open:
            raise InputError(f"Give the reading's date. These are open: {', '.join(self.open)}.")
        if group is not None and self.groups > 1 and not given.date:
            raise InputError("One group's reading needs its date, to join the others'. Give it.")
        numbers = list(range(1, self.groups + 1)) if group is None else [int(group)]
        powers = self._by_group(power, len(numbers), "power")
        if self.groups > 1 and not self.has(given.date, numbers[0]):
            earlier = self.samples.powers[self.rows(given.date)]
            finite(np.vstack([powers, earlier]).sum(axis=0), "The groups' total power")
        prices = None if price is None else self._by_group(price, len(numbers), "price")
        question, days = self.question(given.date), []
        for index, number in enumerate(numbers):
            row = self.row(given.date, number)
            known = self.samples.day(row) if row is not None else question and question[number - 1]
            if prices is None and not known:
                raise InputError(
                    f"No price was asked for {given.date or 'this day'}. Ask for one, or give the "
                    "price that was published."
                )
            day = replace(
                known or Day(price=powers[index], group=number),
                **given.known() | ({} if prices is None else {"price": prices[index]}),
                power=powers[index],
            )
            if (date := as_date(given.date)) and self.clock.changes_on(date):
                day = replace(day, clock_change=1)
            if row is None:
                days.append(day)
            elif not (
                alike(self.samples.prices[row], day.price)
                and alike(self.samples.powers[row], powers[index])
            ):
                whose = f" of group {number}" * (self.groups > 1)
                raise ClashError(f"{given.date} already has a reading{whose}, with other values.")
        return days

    def add(self, days: Sequence[Day], asked: bool = False) -> None:
        """Store readings of one date, and close its question once all groups have answered.

        A date that was not open counts as history, unless it is said to have been `asked`.
        """
        date = days[0].date
        if question := self.question(date):
            self._compare(question[days[0].group - 1].price, days[0].price)
        asked = asked or bool(question) or not date
        new = self.groups == 1 or not self.has(date)
        if date not in self.open:
            self.open.pop("", None)
        for day in days:
            if date:
                self._rows[date, day.group] = len(self._asked)
            self._newer.append(day)
            self._asked.append(asked)
        self.days, self.probes = self.days + new, self.probes + (new and asked)
        if not date or all(self.has(date, number + 1) for number in range(self.groups)):
            self.open.pop(date, None)
        self.today = Outlook()

    def rounded_tariff(self, asked: Floats, published: Floats) -> Tariff | None:
        """The tariff with a step, if the `published` price is the one `asked`, rounded."""
        # No step can be so coarse that it leaves no price to choose.
        with suppress(InputError):
            return self.tariff.as_published(asked, published, self.samples.prices)
        return None

    def _compare(self, asked: Floats, published: Floats) -> None:
        if published is asked or (published == asked).all():
            self.repeats = 0
        elif rounded := self.rounded_tariff(asked, published):
            self.tariff, self.was_rounded = rounded, True
        else:
            is_old = (self.samples.cut_prices == published).all(axis=1).any()
            self.repeats = self.repeats + 1 if is_old else 0

    def trust(self, rows: Sequence[int]) -> None:
        """Vouch for these readings, so that none of them is held back."""
        self._samples = self.samples.with_values("reading_trusted", rows, 1)

    def rows(self, date: str) -> list[int]:
        """Those of that date's readings, in the order of the groups."""
        found = (self.row(date, group) for group in range(1, self.groups + 1))
        return [row for row in found if row is not None]

    def _market_price(self, values: ArrayLike) -> Floats:
        price = self.tariff.repeated(finite(values, "the market price"), self.periods)
        return profile(price, self.periods, "the market price")

    def _covariate(self, name: str, values: ArrayLike) -> Floats:
        array = np.atleast_1d(finite(values, f"The covariate {name}"))
        return array if array.shape == (1,) else profile(array, self.periods, f"covariate {name}")

    def _by_group(self, values: ArrayLike, count: int, name: str) -> Floats:
        array = finite(values, name)
        if name == "price":
            array = self.tariff.repeated(array, self.periods)
        if count == 1 and array.shape != (1, self.periods):
            return profile(array, self.periods, name)[None]
        if name == "price" and array.shape == (self.periods,):
            return np.tile(array, (count, 1))
        if array.shape != (count, self.periods):
            raise InputError(
                f"{name} has shape {array.shape}, where {count} groups of {self.periods} periods "
                f"need ({count}, {self.periods}). Give a row for each group, or name the one group."
            )
        return array


class ClashError(InputError):
    """A date was told twice, with different readings."""


def _is_missing(values: object) -> bool:
    """Whether a covariate is None, or has a NaN, as pandas marks a gap."""
    try:
        return bool(np.isnan(np.array(values, dtype=np.float64)).any())
    except (TypeError, ValueError, OverflowError):
        return False


def _checked(history: Samples, probes: int, groups: int) -> Samples:
    """With ISO dates where a date can be read only one way. The history must have whole days."""
    history = replace(history, dates=history.dates and in_iso(history.dates))
    if groups == 1 and history.days == len(history):
        return replace(history, columns={k: v for k, v in history.columns.items() if k != "group"})
    if (most := int(history.groups.max(initial=1))) > groups:
        raise InputError(f"The samples have {most} groups, and tariff.groups is {groups}. Set it.")
    counts = np.zeros((history.days, groups), dtype=int)
    np.add.at(counts, (history.day_numbers, history.groups - 1), 1)
    past = np.unique(history.day_numbers[: len(history) - probes])
    for wrong, what, remedy in (
        (counts > 1, "two samples", "Remove one."),
        (
            (counts == 0) & np.isin(np.arange(history.days), past)[:, None],
            "no sample",
            f"Give each day a row for each of the {groups} groups, numbered in the column 'group'.",
        ),
    ):
        for day, group in np.argwhere(wrong)[:1]:
            label = history.label(int((history.day_numbers == day).argmax()))
            raise InputError(f"The day of {label} has {what} of group {group + 1}. {remedy}")
    return history
