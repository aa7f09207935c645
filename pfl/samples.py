"""Samples: the pairs (λᵏ, Pᵏ) of a published price and the power that answered it."""

from dataclasses import dataclass

import numpy as np

from pfl.arrays import Floats, finite
from pfl.errors import InputError


@dataclass(frozen=True, eq=False)
class Samples:
    """`prices` (Λ) and `powers` (Γ, in kW), both of shape (K, T), and optionally K `dates`."""

    prices: Floats
    powers: Floats
    dates: tuple[str, ...] | None = None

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

    def __len__(self) -> int:
        return len(self.prices)

    def __getitem__(self, rows: slice | list[int]) -> "Samples":
        dates = None if self.dates is None else tuple(np.array(self.dates, dtype=object)[rows])
        return Samples(self.prices[rows], self.powers[rows], dates)

    def __add__(self, other: "Samples") -> "Samples":
        dates = [date for part in (self, other) for date in part.dates or [""] * len(part)]
        return Samples(
            np.vstack([self.prices, other.prices]),
            np.vstack([self.powers, other.powers]),
            tuple(dates) if any(dates) else None,
        )

    def label(self, index: int) -> str:
        """How a person finds sample `index`: by its date, or else by its number."""
        return (self.dates[index] if self.dates else "") or f"sample {index + 1}"
