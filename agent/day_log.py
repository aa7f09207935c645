"""The days that the agent knows: those with their readings, and those that are still open."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from pfl import InputError, Samples
from pfl.arrays import Floats, alike, finite, profile
from pfl.day import Day, Outlook, as_date, iso_date
from pfl.files.dates import in_iso

Date = str | datetime.date | None
Covariates = Mapping[str, ArrayLike] | None


class DayLog:
    """The last `probes` samples of the `history` were priced by the agent.

    `open` has each open question by its date, as a `Day` for each group; the one without a date is
    under "". `today` is the day whose price is being chosen, and `market` its
    market price, which a reference day may stand in for. The first `history` samples came before
    the agent. `unpriced` has the total power of days that were metered, but whose price is not
    known.
    """

    def __init__(self, history: Samples, probes: int, groups: int) -> None:
        self.periods, self.groups = history.periods, groups
        self.open: dict[str, list[Day]] = {}
        self.today = Outlook()
        self.market: Floats | None = None
        self._samples = history = _checked(history, probes, groups)
        self.history = len(history) - probes
        self.unpriced = Samples.empty(self.periods)
        self._newer: list[Day] = []
        self._asked = [False] * (len(history) - probes) + [True] * probes
        keys = zip(history.dates or (), history.groups.tolist(), strict=False)
        self._rows = {key: row for row, key in enumerate(keys) if key[0]}
        self.days, self.probes = history.days, history[len(history) - probes :].days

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
    def spent(self) -> int:
        """The days that the agent has priced, with or without a reading yet."""
        return self.probes + sum(bool(date) and not self.has(date) for date in self.open)

    @property
    def base(self) -> Floats | None:
        """Today's base, or else the latest one: by its date, if all have one."""
        if self.today.base is not None:
            return self.today.base
        bases, dates = self.samples.column("base", self.periods), self.samples.dates
        rows = np.flatnonzero(~np.isnan(bases[:, 0]))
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
            market=None if around is None else profile(around, self.periods, "the market price"),
            base=None if base is None else profile(base, self.periods, "the base"),
            covariates=known,
        )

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
        if not given.date and any(self.open) and "" not in self.open:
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
            if row is None:
                days.append(day)
            elif not (
                alike(self.samples.prices[row], day.price)
                and alike(self.samples.powers[row], powers[index])
            ):
                whose = f" of group {number}" * (self.groups > 1)
                raise ClashError(f"{given.date} already has a reading{whose}, with other values.")
        return days

    def add(self, days: Sequence[Day], asked: bool) -> None:
        """Store readings of one date, and close its question once all groups have answered."""
        date = days[0].date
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

    def trust(self, rows: Sequence[int]) -> None:
        """Vouch for these readings, so that none of them is held back."""
        self._samples = self.samples.with_values("reading_trusted", rows, 1)

    def rows(self, date: str) -> list[int]:
        """Those of that date's readings, in the order of the groups."""
        found = (self.row(date, group) for group in range(1, self.groups + 1))
        return [row for row in found if row is not None]

    def _covariate(self, name: str, values: ArrayLike) -> Floats:
        array = np.atleast_1d(finite(values, f"The covariate {name}"))
        return array if array.shape == (1,) else profile(array, self.periods, f"covariate {name}")

    def _by_group(self, values: ArrayLike, count: int, name: str) -> Floats:
        array = finite(values, name)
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
