"""Samples: the pairs (λᵏ, Pᵏ) of a published price and the power that answered it."""

from dataclasses import dataclass, field, replace

import numpy as np
from pydantic import Field

from pfl.arrays import Flags, Floats, finite
from pfl.errors import InputError
from pfl.money import Money, in_unit
from pfl.settings import Settings
from pfl.steps import written_step

# Readings that span fewer steps are round numbers, not rounded ones.
_LEAST_STEPS = 20


class About(Settings):
    """What an import knew about the samples that their numbers no longer show.

    Each reading is within half of `resolution_kw` of the power, as far as rounding goes.
    """

    period_hours: float | None = Field(default=None, gt=0, le=1e4)
    resolution_kw: float | None = Field(default=None, gt=0, le=1e12)
    price_unit: str | None = None


@dataclass(frozen=True, eq=False)
class Samples:
    """`prices` (Λ) and `powers` (Γ, in kW), both of shape (K, T), and optionally K `dates`.

    Where prices were averaged from finer ones, `price_deviations`, shape (K,), has the most by
    which those differed from their means.
    """

    prices: Floats
    powers: Floats
    dates: tuple[str, ...] | None = None
    about: About = field(default_factory=About)
    price_deviations: Floats | None = field(default=None, kw_only=True)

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

    @property
    def periods(self) -> int:
        return int(self.prices.shape[1])

    @property
    def averaged(self) -> Flags:
        """Which prices are only the means of those that the load answered."""
        deviations = self.price_deviations
        return np.zeros(len(self), bool) if deviations is None else deviations != 0

    @property
    def cut_prices(self) -> Floats:
        """The prices that give a cut. An averaged one counts as zero, which rules nothing out."""
        if self.price_deviations is None:
            return self.prices
        return np.where(self.averaged[:, None], 0.0, self.prices)

    def __len__(self) -> int:
        return len(self.prices)

    def __getitem__(self, rows: slice | list[int]) -> "Samples":
        dates = None if self.dates is None else tuple(np.array(self.dates, dtype=object)[rows])
        deviations = None if self.price_deviations is None else self.price_deviations[rows]
        arrays = {"prices": self.prices[rows], "powers": self.powers[rows]}
        return replace(self, **arrays, dates=dates, price_deviations=deviations)  # type: ignore[arg-type]

    def __add__(self, other: "Samples") -> "Samples":
        dates = [date for part in (self, other) for date in part.dates or [""] * len(part)]
        deviations = np.concatenate(
            [
                np.zeros(len(part)) if part.price_deviations is None else part.price_deviations
                for part in (self, other)
            ]
        )
        return Samples(
            np.vstack([self.prices, other.prices]),
            np.vstack([self.powers, other.powers]),
            tuple(dates) if any(dates) else None,
            self.about,
            price_deviations=deviations if deviations.any() else None,
        )

    def priced_in(self, unit: str | None) -> "Samples":
        """With the prices converted, if their unit is known. Another currency is refused."""
        if not unit or Money.of(own := self.about.price_unit) == Money():
            return self
        about = self.about.model_copy(update={"price_unit": unit})
        prices, deviations = (
            None if values is None else in_unit(values, own, unit, "the samples")
            for values in (self.prices, self.price_deviations)
        )
        return replace(self, prices=prices, price_deviations=deviations, about=about)  # type: ignore[arg-type]

    def step(self) -> float | None:
        """The step in kW that the readings seem to be rounded to, if there is one."""
        written = written_step(self.powers) or 0.0
        if _LEAST_STEPS * written > np.ptp(self.powers, axis=0).max():
            written = 0.0
        return max(written, self.about.resolution_kw or 0.0) or None

    def label(self, index: int) -> str:
        """How a person finds sample `index`: by its date, or else by its number."""
        return (self.dates[index] if self.dates else "") or f"sample {index + 1}"
