"""Samples: the pairs (λᵏ, Pᵏ) of a published price and the power that answered it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import repeat

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from pfl.arrays import Flags, Floats, Ints, finite
from pfl.day import NUMBERS, Arm, Day, Origin, as_date
from pfl.errors import InputError
from pfl.formats import frames
from pfl.formats.dates import in_iso
from pfl.formats.frames import DataFrame
from pfl.money import Money, in_unit
from pfl.settings import Settings
from pfl.steps import written_step
from pfl.summary import Summarised, Summary
from pfl.wording import amount, counted

# Readings that span fewer steps are round numbers, not rounded ones.
_LEAST_STEPS = 20


class About(Settings):
    """What an import knew about the samples that their numbers no longer show.

    Each reading is within half of `resolution_kw` of the power, as far as rounding goes.
    """

    period_hours: float | None = Field(default=None, gt=0, le=1e4)
    resolution_kw: float | None = Field(default=None, gt=0, le=1e12)
    price_unit: str | None = None
    day_starts: float | None = Field(default=None, ge=0, lt=24)
    price_periods: int | None = Field(default=None, ge=1)

    @property
    def first_hour(self) -> float | None:
        """Where a day starts, if that is known. An import that names no hour cut at midnight."""
        if self.day_starts is None and self.period_hours is not None:
            return 0.0
        return self.day_starts


@dataclass(frozen=True, eq=False, repr=False)
class Samples(Summarised):
    """Published prices and the power that answered them. A sample is one day of one group.

    Args:
        prices: Λ, in any one unit, shape (K, T) for K samples of T periods.
        powers: Γ, the metered power in kW, shape (K, T).
        dates: K dates such as "2026-03-31", if they are known.
        about: The periods' length in hours, the price's unit and the like, if they are known.
        columns: The samples file's optional columns by name, each of shape (K, 1) or (K, T), with
            NaN where a value is not known.
    """

    prices: Floats
    powers: Floats
    dates: tuple[str, ...] | None = None
    about: About = field(default_factory=About)
    columns: Mapping[str, Floats] = field(default_factory=dict, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "prices", finite(self.prices, "prices"))
        object.__setattr__(self, "powers", finite(self.powers, "powers"))
        if self.prices.ndim != 2 or self.prices.shape != self.powers.shape:
            raise InputError(
                f"The prices have shape {self.prices.shape} and the powers {self.powers.shape}. "
                "Give both one row for each sample and one column for each period."
            )
        if self.dates is not None and len(self.dates) != len(self):
            raise InputError(f"There are {len(self.dates)} dates. Give one for each sample.")

    @classmethod
    def empty(cls, periods: int) -> "Samples":
        return cls(np.empty((0, periods)), np.empty((0, periods)))

    @classmethod
    def of(cls, days: Sequence[Day], periods: int) -> "Samples":
        """From days that have their power."""
        prices, powers = (
            np.reshape([getattr(day, name) for day in days], (-1, periods))
            for name in ("price", "power")
        )
        dates = tuple(day.date for day in days)
        columns = _stacked([(1, day.columns()) for day in days])
        return cls(prices, powers, dates if any(dates) else None, columns=columns)

    @classmethod
    def from_frame(cls, table: DataFrame) -> "Samples":
        """From a pandas table with a row for each sample, in the columns of the samples file.

        Args:
            table: It has price_1,…,price_T, and power_1,…,power_T in kW. Its dates, if any, are
                the index or a column `date`. Its `attrs` may hold `period_hours`, `price_unit`,
                `day_starts` and `resolution_kw`, as those of `to_frame` do.
        """
        if not frames.is_frame(table):
            raise InputError("Give Samples.from_frame a pandas DataFrame.")
        prices, powers = (frames.numbered(table, name) for name in ("price", "power"))
        if prices is None or powers is None:
            name = "price" if prices is None else "power"
            raise InputError(
                f"The table has no columns {name}_1,…,{name}_T. Give it a row for each day, with "
                "a column of the price and one of the power for each period."
            )
        about = About.checked({k: v for k, v in table.attrs.items() if k in About.model_fields})
        columns = frames.optional_columns(table, prices.shape[1])
        return cls(prices, powers, frames.dates_of(table), about, columns=columns)

    def to_frame(self) -> DataFrame:
        """A pandas table in the columns of the samples file, with the dates as its index."""
        blocks = {"price": self.prices, "power": self.powers}
        return days_frame(blocks, self.columns, self.dates, self.about)

    def _summary(self) -> Summary:
        headline = f"{counted(self.days, 'day')} of {counted(self.periods, 'period')}"
        if not len(self):
            return Summary(f"{headline}.", {})
        if (groups := int(self.groups.max())) > 1:
            headline += f" and {groups} groups"
        if dates := sorted(filter(as_date, in_iso(self.dates or ()))):
            headline += f", from {dates[0]} to {dates[-1]}"
        lines = {
            name: f"{amount(values.min())} to {amount(values.max())} {unit or ''}".strip()
            for name, values, unit in (
                ("Price", self.prices, self.about.price_unit),
                ("Power", self.powers, "kW"),
            )
        }
        if self.about.period_hours:
            lines["Period"] = f"{self.about.period_hours:g} h"
        if self.columns:
            lines["Other columns"] = ", ".join(self.columns)
        return Summary(f"{headline}.", lines)

    @property
    def periods(self) -> int:
        return int(self.prices.shape[1])

    def day(self, row: int) -> Day:
        date = self.dates[row] if self.dates else ""
        columns = {name: block[row] for name, block in self.columns.items()}
        return Day.of(self.prices[row], self.powers[row], date, columns)

    def column(self, name: str, width: int = 1) -> Floats:
        """An optional column, with its default where the samples lack it."""
        block = self.columns.get(name)
        return np.full((len(self), width), NUMBERS.get(name, np.nan)) if block is None else block

    @property
    def covariates(self) -> dict[str, Floats]:
        found = self.columns.items()
        return {k.removeprefix("covariate_"): v for k, v in found if k.startswith("covariate_")}

    @property
    def groups(self) -> Ints:
        """Each sample's group, from 1."""
        return self.column("group")[:, 0].astype(np.intp)

    @cached_property
    def day_numbers(self) -> Ints:
        """Each sample's day, from 0. The groups of a day share a date, or follow one another."""
        if "group" not in self.columns:
            return np.arange(len(self))
        rounds = np.cumsum(np.diff(self.groups, prepend=0) <= 0).tolist()
        keys = [
            date or count for date, count in zip(self.dates or repeat(""), rounds, strict=False)
        ]
        numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
        return np.array([numbers[key] for key in keys], dtype=np.intp)

    @property
    def days(self) -> int:
        return int(self.day_numbers.max(initial=-1)) + 1

    def whole_days(self, groups: int) -> Ints:
        """The rows of each day on which all `groups` have a sample, shape (days, groups)."""
        if groups == 1:
            return np.arange(len(self))[:, None]
        rows = np.full((self.days, groups), -1)
        rows[self.day_numbers, self.groups - 1] = np.arange(len(self))
        return rows[(rows >= 0).all(axis=1)]

    def origins(self, history: int) -> Ints:
        """Each sample's `Origin`, for a run to which the first `history` of them were given."""
        found = np.where(self.column("trial_arm")[:, 0] == Arm.NONE, Origin.OTHER, Origin.TRIAL)
        found[self.column("forecast_steered")[:, 0] == 1] = Origin.STEERED
        found[:history] = Origin.HISTORY
        return found

    def rows_by_date(self) -> list[int]:
        """All rows in the order of their dates, or as they stand unless each has a date."""
        rows, dates = list(range(len(self))), self.dates
        if dates and all(map(as_date, dates)):
            rows.sort(key=dates.__getitem__)
        return rows

    def totals(self, groups: int) -> "Samples":
        """A sample for each whole day: the sum of the groups' power at the mean of their prices."""
        if groups == 1:
            return self
        rows = self.whole_days(groups)
        first, prices = self[rows[:, 0].tolist()], self.prices[rows]
        mean = prices[:, 0] + (prices - prices[:, :1]).mean(axis=1)
        deviations = np.abs(prices - mean[:, None]).max(axis=2)
        deviations = (deviations + self.column("price_deviation")[rows, 0]).max(axis=1)
        columns = {name: block for name, block in first.columns.items() if name != "group"}
        columns["price_deviation"] = deviations[:, None]
        for name in columns.keys() & {"filled_share", "customers_absent", "reading_trusted"}:
            columns[name] = self.columns[name][rows].max(axis=1)
        if "forecast_power" in columns:
            columns["forecast_power"] = self.columns["forecast_power"][rows].sum(axis=1)
        return replace(first, prices=mean, powers=self.powers[rows].sum(axis=1), columns=columns)

    def with_values(self, name: str, rows: Sequence[int], values: ArrayLike) -> "Samples":
        """With other `values` in some `rows` of an optional column of single numbers."""
        column = self.column(name).astype(np.float64)
        column[list(rows), 0] = values
        if name not in self.columns and (column == NUMBERS[name]).all():
            return self
        return replace(self, columns={**self.columns, name: column})

    def with_standing_bases(self) -> "Samples":
        """Each day that lacks a base gets the latest one before it, if there is any."""
        if "base" not in self.columns:
            return self
        bases, latest = self.columns["base"].copy(), None
        for row in self.rows_by_date():
            if not np.isnan(bases[row, 0]):
                latest = bases[row]
            elif latest is not None:
                bases[row] = latest
        return replace(self, columns={**self.columns, "base": bases})

    @property
    def averaged(self) -> Flags:
        """Which prices are only the means of those that the load answered."""
        return np.asarray(self.column("price_deviation")[:, 0] != 0)

    @property
    def cut_prices(self) -> Floats:
        """The prices that give a cut. An averaged one counts as zero, which rules nothing out."""
        if "price_deviation" not in self.columns:
            return self.prices
        return np.where(self.averaged[:, None], 0.0, self.prices)

    def __len__(self) -> int:
        return len(self.prices)

    def __getitem__(self, rows: slice | list[int] | Flags) -> "Samples":
        dates = None if self.dates is None else tuple(np.array(self.dates, dtype=object)[rows])
        columns = {name: block[rows] for name, block in self.columns.items()}
        return Samples(self.prices[rows], self.powers[rows], dates, self.about, columns=columns)

    def __add__(self, other: "Samples") -> "Samples":
        dates = [date for part in (self, other) for date in part.dates or [""] * len(part)]
        return Samples(
            np.vstack([self.prices, other.prices]),
            np.vstack([self.powers, other.powers]),
            tuple(dates) if any(dates) else None,
            self.about,
            columns=_stacked([(len(part), part.columns) for part in (self, other)]),
        )

    def priced_in(self, unit: str | None) -> "Samples":
        """With the prices converted, if their unit is known. Another currency is refused."""
        if not unit or Money.of(own := self.about.price_unit) == Money():
            return self
        about = self.about.model_copy(update={"price_unit": unit})
        convert = partial(in_unit, given=own, wanted=unit, source="the samples")
        columns = {
            name: convert(block) if name in ("market", "price_deviation") else block
            for name, block in self.columns.items()
        }
        return replace(self, prices=convert(self.prices), columns=columns, about=about)

    def check_day_starts(self, day_starts: float | None) -> None:
        """Raises InputError if the days are known to begin at another hour."""
        own = self.about.first_hour
        if len(self) and None not in (own, day_starts) and own != day_starts:
            raise InputError(
                f"The history's days start at hour {own:g}, and day_starts is {day_starts:g}. "
                f"Import it again with --day-starts {day_starts:g}, or set day_starts = {own:g}."
            )

    def step(self) -> float | None:
        """The step in kW that the readings seem to be rounded to, if there is one."""
        written = written_step(self.powers) or 0.0
        if _LEAST_STEPS * written > np.ptp(self.powers, axis=0).max():
            written = 0.0
        return max(written, self.about.resolution_kw or 0.0) or None

    def label(self, index: int) -> str:
        """How a person finds sample `index`: by its date, or else by its number."""
        return (self.dates[index] if self.dates else "") or f"sample {index + 1}"


def days_frame(
    blocks: Mapping[str, Floats | None],
    columns: Mapping[str, Floats],
    dates: Sequence[str] | None,
    about: About,
) -> DataFrame:
    """The `blocks` of price and power and the optional `columns`, in the samples file's order."""
    ordered = {"group": columns.get("group"), **blocks, **columns}
    table = frames.by_day({k: v for k, v in ordered.items() if v is not None}, dates)
    table.attrs = about.model_dump(exclude_none=True)
    return table


def _stacked(parts: Sequence[tuple[int, Mapping[str, Floats]]]) -> dict[str, Floats]:
    """The columns of parts of so many rows, one under another. One value a day fills its day."""
    widths: dict[str, int] = {}
    for _, columns in parts:
        widths |= {name: max(v.shape[-1], widths.get(name, 1)) for name, v in columns.items()}
    return {
        name: np.vstack(
            [
                np.broadcast_to(columns.get(name, NUMBERS.get(name, np.nan)), (rows, width))
                for rows, columns in parts
            ],
            dtype=np.float64,
        )
        for name, width in widths.items()
    }
