"""One day of one group: the record that the agent, the simulation and the files all pass on."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any, Self

import numpy as np

from pfl.arrays import Floats, Ints
from pfl.errors import InputError

# The optional columns of a day: single numbers with their defaults, profiles, and named families.
NUMBERS = {
    "group": 1,
    "price_deviation": 0.0,
    "trial_arm": 0,
    "filled_share": 0.0,
    "customers_absent": 0,
    "reading_trusted": 0,
    "flat_fee": 0.0,
    "clock_change": 0,
}
PROFILES = ("market", "base")
FAMILIES = {"covariate_": "covariates", "forecast_": "forecast"}


class Arm(IntEnum):
    """What a day counts for where days differ. That is fixed before the day, never after it."""

    NONE = 0
    # It only informs the model.
    SEARCH = 1
    # The mean of these days is a goal's schedule.
    SCHEDULE = 2
    # It has the one price that gives a goal's lower bound.
    LOWER_BOUND = 3
    # It repeats a price, which gives a point and a cut of the whole region.
    REGION = 4


class Origin(IntEnum):
    """Who priced a day, as one run sees it."""

    # It came before the run, even if another run steered it.
    HISTORY = 0
    STEERED = 1
    # A trial drew it for one of its arms.
    TRIAL = 2
    # Any other probe, or a price that the operator chose.
    OTHER = 3


@dataclass(frozen=True, eq=False, kw_only=True)
class Outlook:
    """What is known of a day before its price is chosen. It is the same for all groups.

    `date` is empty where days are only counted. The `market` price and the `base` in kW have shape
    (T,), and each of the `covariates` has shape (1,) or (T,).
    """

    date: str = ""
    market: Floats | None = None
    base: Floats | None = None
    covariates: Mapping[str, Floats] = field(default_factory=dict)

    def known(self) -> dict[str, Any]:
        """The fields of the outlook that are given, to build on."""
        values = {name: getattr(self, name) for name in ("date", *PROFILES, "covariates")}
        return {name: value for name, value in values.items() if value is not None and len(value)}


@dataclass(frozen=True, eq=False, kw_only=True)
class Day(Outlook):
    """The `price` that a `group` was given and its `power` in kW. Without power, it is open.

    `price_deviation` is the most by which finer prices differed from this, their mean. `forecast`
    is what the agent expected when it chose the price, and `trial_arm` an `Arm`. `filled_share` is
    the share of the energy that was not metered but filled in, `customers_absent` counts
    those who had no readings at all, and `reading_trusted` is 1 where the user has vouched for it.
    `flat_fee` is the tariff's fee when the price was published, if it had one. `clock_change` is 1
    for a day of 23 or 25 hours that was put on the clock's 24.
    """

    price: Floats
    power: Floats | None = None
    group: int = 1
    price_deviation: float = 0.0
    trial_arm: int = Arm.NONE
    filled_share: float = 0.0
    customers_absent: int = 0
    reading_trusted: int = 0
    flat_fee: float = 0.0
    clock_change: int = 0
    forecast: Mapping[str, Floats] = field(default_factory=dict)

    def without_reading(self) -> Self:
        """The day as it was asked."""
        return replace(
            self,
            power=None,
            filled_share=0.0,
            customers_absent=0,
            reading_trusted=0,
            clock_change=0,
        )

    def agrees_with(self, outlook: Outlook) -> bool:
        """Whether the `outlook` says nothing of this day that it does not hold already."""
        own, given = self.columns(), Day(price=self.price, **outlook.known()).columns()
        return all(np.array_equal(own.get(name, []), values) for name, values in given.items())

    @property
    def fee(self) -> Floats | None:
        """The dynamic grid fee in the price. It stops at 0 if the cap is far below the market."""
        if not self.flat_fee or self.market is None:
            return None
        return np.asarray(np.maximum(self.flat_fee + self.price - self.market, 0.0).round(10))

    @property
    def gaps(self) -> tuple[int, float]:
        """Of two readings of one day, the one with the lesser is the fuller."""
        return self.customers_absent, self.filled_share

    def with_reading(self, reading: "Day") -> Self:
        """The day as it was asked, with the power of that other one and what is known of it."""
        return replace(
            self.without_reading(),
            power=reading.power,
            customers_absent=reading.customers_absent,
            filled_share=reading.filled_share,
            clock_change=max(self.clock_change, reading.clock_change),
        )

    def columns(self) -> dict[str, Floats]:
        """The optional columns that it has a value for."""
        found = {k: np.array([float(v)]) for k in NUMBERS if (v := getattr(self, k)) != NUMBERS[k]}
        found |= {name: value for name in PROFILES if (value := getattr(self, name)) is not None}
        for prefix, name in FAMILIES.items():
            found |= {prefix + key: value for key, value in getattr(self, name).items()}
        return found

    @classmethod
    def of(
        cls, price: Floats, power: Floats | None, date: str, columns: Mapping[str, Floats]
    ) -> Self:
        """The inverse of `columns`. A column with a NaN is not known."""
        known = {name: value for name, value in columns.items() if not np.isnan(value).any()}
        fields: dict[str, Any] = {name: known.get(name) for name in PROFILES}
        fields |= {k: type(usual)(known.get(k, [usual])[0]) for k, usual in NUMBERS.items()}
        for prefix, name in FAMILIES.items():
            fields[name] = {k[len(prefix) :]: v for k, v in known.items() if k.startswith(prefix)}
        return cls(price=price, power=power, date=date, **fields)

    def to_dict(self) -> dict[str, Any]:
        """What is known of it, in JSON's types."""
        record = {"price": self.price, "power": self.power, **self.columns()}
        listed = {name: value.tolist() for name, value in record.items() if value is not None}
        numbers = {name: getattr(self, name) for name in NUMBERS if name in listed}
        return listed | numbers | ({"date": self.date} if self.date else {})

    @classmethod
    def from_dict(cls, record: Mapping[str, Any]) -> Self:
        """The inverse of `to_dict`. Other keys are passed over."""
        arrays = {
            name: np.atleast_1d(np.array(value, dtype=np.float64))
            for name, value in record.items()
            if value is not None and (name in ("price", "power") or is_column(name))
        }
        return cls.of(
            arrays.pop("price"), arrays.pop("power", None), record.get("date", ""), arrays
        )


def is_column(name: str) -> bool:
    return name in NUMBERS or name in PROFILES or name.startswith(tuple(FAMILIES))


def iso_date(value: str | datetime.date | None, name: str = "date") -> str:
    """As 2026-03-31, or empty for None. Raises InputError for anything but a date."""
    if value is None:
        return ""
    try:
        day = datetime.date.fromisoformat(value.strip()) if isinstance(value, str) else value
        day = datetime.date(day.year, day.month, day.day)
    except (ValueError, AttributeError, TypeError):
        raise InputError(f"{name} is {value!r:.40}. Give a date such as 2026-03-31.") from None
    # The days around it must exist too, in any time zone.
    if day.year in (datetime.MINYEAR, datetime.MAXYEAR):
        raise InputError(f"{name} is {day}, at the calendar's end. Give a date such as 2026-03-31.")
    return day.isoformat()


def ordinals(dates: Sequence[str] | None) -> Ints | None:
    """Each date's number in the calendar; None unless all the labels are dates."""
    days = [day.toordinal() for day in map(as_date, dates or ()) if day]
    return np.array(days, dtype=np.intp) if dates and len(days) == len(dates) else None


def as_date(label: str) -> datetime.date | None:
    """The date that a day's label is, if it is one."""
    try:
        return datetime.date.fromisoformat(label) if len(label) == len("2026-03-31") else None
    except ValueError:
        return None
