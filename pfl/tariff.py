"""The prices that may be published."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pfl import tolerances
from pfl.arrays import Flags, Floats, finite, profile, unit_rows
from pfl.errors import InputError
from pfl.formats import frames
from pfl.limits import MAX_GROUPS
from pfl.settings import suggest
from pfl.steps import step_between

# How many sizes of a price are tried in search of the one that rounds best.
_SIZES_TRIED = 1000
_KEYS = ["floor", "cap", "step", "reference", "band", "groups"]
_KEYS += ["price_periods", "tier_kw", "tier_price", "fee", "charges"]


class Tier(NamedTuple):
    """What a home draws above `kw` in a period costs `price` more."""

    kw: float
    price: float


@dataclass(frozen=True, eq=False)
class Tariff:
    """The prices that may be published. All prices are in one unit, such as EUR/MWh.

    Args:
        floor: The lowest price.
        cap: The highest price.
        step: If given, every price is a multiple of it.
        reference: The prices that matter to the user, shape (days, T), or a DataFrame of them.
        band: If given, each price stays this near the day's market price.
        market: That market price, shape (T,), which `around` sets.
        groups: The number of groups of customers, each with its own price and its own reading.
        price_periods: The number of prices in a day, where the meter's periods are finer. A price
            still has shape (T,), with each value repeated.
        tier_kw: With `tier_price`, a charge for power, which customers pay on top of the price.
        fee: The flat grid fee that is made dynamic. The published fee is this plus the price less
            the market's, and is never negative.
        charges: What all customers pay on top of the price: one number, or one for each period.
            Only the bounds on each day use it.
        reference_dates: The ISO date of each reference day. A DataFrame brings its own.
    """

    floor: float = -1.0
    cap: float = 1.0
    step: float | None = None
    reference: Floats | None = None
    band: float | None = None
    market: Floats | None = field(default=None, kw_only=True)
    groups: int = field(default=1, kw_only=True)
    price_periods: int | None = field(default=None, kw_only=True)
    tier_kw: float | None = field(default=None, kw_only=True)
    tier_price: float | None = field(default=None, kw_only=True)
    fee: float | None = field(default=None, kw_only=True)
    charges: ArrayLike | None = field(default=None, kw_only=True)
    reference_dates: tuple[str, ...] | None = field(default=None, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.groups, int | np.integer) or not 1 <= self.groups <= MAX_GROUPS:
            raise InputError(
                f"tariff.groups is {self.groups!r}. Give a whole number from 1 to {MAX_GROUPS}."
            )
        finite([self.floor, self.cap, self.step or 0.0, self.band or 0.0], "tariff")
        if self.fee is not None and not finite(self.fee, "tariff.fee") > 0:
            raise InputError(f"tariff.fee is {self.fee:g}. Give the flat fee, above 0.")
        if self.fee is not None and self.band is None and self.floor < self.cap:
            # A fee is measured from the market price, as a band is.
            object.__setattr__(self, "band", self.cap - self.floor)
        if self.band is not None and (self.band <= 0 or 2 * self.band < (self.step or 0.0)):
            raise InputError(
                f"tariff.band ({self.band:g}) leaves no price to choose. Give a positive band of "
                "at least half of tariff.step."
            )
        if self.floor >= self.cap:
            raise InputError(
                f"tariff.floor ({self.floor:g}) is not below tariff.cap ({self.cap:g}). "
                "Leave room between them, or every probe would be the same."
            )
        if self.step is not None and (self.step <= 0 or np.diff(self._ticks())[0] < 1):
            raise InputError(
                f"tariff.step ({self.step:g}) leaves fewer than two prices between tariff.floor "
                "and tariff.cap. Give a smaller positive step."
            )
        if (count := self.price_periods) is not None and (count % 1 or count < 1):
            raise InputError(f"tariff.price_periods is {count!r}. Give a whole number from 1.")
        tier = [size for size in (self.tier_kw, self.tier_price) if size is not None]
        if len(tier) == 1 or (finite(tier, "tariff") < 0).any():
            raise InputError(
                "A power tier needs tariff.tier_kw and tariff.tier_price, neither below 0. Give "
                "both, or leave both out."
            )
        if self.reference is not None:
            if frames.is_frame(self.reference):
                object.__setattr__(self, "reference_dates", frames.dates_of(self.reference))
            rows = frames.rows_of(self.reference, "price")
            object.__setattr__(self, "reference", np.atleast_2d(finite(rows, "tariff.reference")))

    @property
    def tier(self) -> Tier | None:
        return Tier(self.tier_kw or 0.0, self.tier_price) if self.tier_price else None

    def charged(self, periods: int) -> Floats:
        """The `charges` in each period. Raises InputError for a wrong length."""
        values = np.atleast_1d(
            finite(0.0 if self.charges is None else self.charges, "tariff.charges")
        )
        values = values.repeat(periods) if len(values) == 1 else self.repeated(values, periods)
        return profile(values, periods, "tariff.charges")

    def for_periods(self, periods: int) -> "Tariff":
        """For a day of so many periods. Raises InputError unless its prices divide them."""
        if self.price_periods is None:
            return self
        if periods % self.price_periods:
            raise InputError(
                f"tariff.price_periods is {self.price_periods}, which does not divide the day's "
                f"{periods} periods. Give a number that does."
            )
        reference = None if self.reference is None else self.repeated(self.reference, periods)
        count = int(self.price_periods) if self.price_periods < periods else None
        return replace(self, reference=reference, price_periods=count)

    def repeated(self, prices: Floats, periods: int) -> Floats:
        """With a value for each period, where the `prices` have one for each price period."""
        if prices.shape[-1:] != (self.price_periods,):
            return prices
        return prices.repeat(periods // prices.shape[-1], axis=-1)

    def coarse(self, prices: Floats) -> Floats:
        """With the mean of each price period in all of its periods."""
        if self.price_periods is None:
            return prices
        blocks = prices.reshape(*prices.shape[:-1], self.price_periods, -1)
        # From the first value, so that equal ones stay exactly as they are.
        means = blocks[..., :1] + (blocks - blocks[..., :1]).mean(axis=-1, keepdims=True)
        return np.broadcast_to(means, blocks.shape).reshape(prices.shape)

    @property
    def restricted(self) -> bool:
        """Whether some directions of price cannot be published, which hides a part of Ω."""
        low, high = self.limits
        return not low < 0 < high

    @property
    def limits(self) -> tuple[float, float]:
        """The lowest and the highest price that can really be published."""
        if self.step is None:
            return self.floor, self.cap
        low, high = self._ticks()
        return low * self.step, high * self.step

    @property
    def ready(self) -> bool:
        """Whether a price can be chosen: a band needs its market price."""
        return self.band is None or self.market is not None

    @property
    def window(self) -> tuple[Floats | float, Floats | float]:
        """Each period's lowest and highest price today.

        Where the market is beyond the floor or the cap, the band is measured from that limit.
        """
        if self.market is None or self.band is None:
            return self.limits
        centre = np.clip(self.coarse(self.market), self.floor, self.cap)
        ends = np.array([centre - self.band, centre + self.band])
        if self.fee is not None:
            blocks = self.market.reshape(self.price_periods or len(self.market), -1)
            ends = np.maximum(ends, blocks.max(axis=1).repeat(blocks.shape[1]) - self.fee)
        if self.step is not None:
            ticks = np.round(ends / self.step, 9)
            ends = np.array(
                [self._from_ticks(np.ceil(ticks[0])), self._from_ticks(np.floor(ticks[1]))]
            )
        low, high = np.clip(ends, *self.limits)
        return low, np.maximum(low, high)

    def around(self, market: Floats | None) -> "Tariff":
        """The tariff on a day with this market price. Raises InputError if it is mostly beyond."""
        if market is None or self.band is None:
            return self
        if np.median(np.abs(np.clip(market, self.floor, self.cap) - market)) > max(
            self.band, self.cap - self.floor
        ):
            raise InputError(
                f"The market price, {market.min():g} to {market.max():g}, is far beyond the "
                f"tariff, {self.floor:g} to {self.cap:g}. "
                "Set tariff.floor and tariff.cap in its units."
            )
        return replace(self, market=market)

    @property
    def largest(self) -> float:
        """The size of the largest price that can be published."""
        return max(map(abs, self.limits))

    def blind_rays(self, periods: int) -> Floats:
        """Unit rays that span C*: the changes of power that no admissible price rewards."""
        if not self.restricted:
            return np.empty((0, periods))
        sign, near, far = self._cone()
        axes = np.eye(periods)
        if near == 0 or periods == 1:
            return sign * axes
        pairs = np.array(list(permutations(range(periods), 2)))
        return sign * unit_rows(far * axes[pairs[:, 0]] - near * axes[pairs[:, 1]])

    def admits(self, direction: Floats) -> bool:
        """Whether a positive multiple of `direction` lies between the floor and the cap."""
        if not self.restricted:
            return True
        sign, near, far = self._cone()
        signed = sign * direction
        return bool(signed.min() >= signed.max() * (near / far - tolerances.PARALLEL))

    def allows(self, prices: Floats) -> Flags:
        """Which rows of `prices` could be published as they are."""
        low, high = (self.floor, self.cap) if self.market is None else self.window
        fits = (prices >= low) & (prices <= high) & (prices == self.coarse(prices))
        return np.asarray(fits.all(axis=-1) & self.on_grid(prices))

    def on_grid(self, prices: Floats) -> Flags:
        """Which rows of `prices` are multiples of the step, if there is one."""
        ticks = prices / (self.step or np.inf)
        return np.asarray((np.abs(ticks - np.round(ticks)) < 1e-6).all(axis=-1))

    def as_published(self, asked: Floats, published: Floats, earlier: Floats) -> "Tariff | None":
        """The tariff with the step that `published` shows, if that is `asked` rounded.

        A price made of limits and zeros lies on every grid, so it shows a step only if it is
        among the `earlier` ones.
        """
        repeat = (earlier == published).all(axis=1).any()
        if not repeat and np.isin(published, [0.0, *self.limits]).all():
            return None
        step = step_between(asked, published, self.cap - self.floor, earlier)
        return replace(self, step=step) if step and step > (self.step or 0) else None

    def price(self, direction: Floats) -> Floats:
        """The admissible price that points most nearly along `direction`."""
        if self.step is not None or self.market is not None:
            return self.roundings(direction)[0]
        return self._stretched(self.coarse(direction))

    def fitted(self, directions: Floats) -> Floats:
        """Each row scaled to reach a limit, and cut off where it still lies beyond one."""
        directions = self.coarse(directions)
        if self.market is not None:
            return self._within_band(directions)
        low, high = self.limits
        up = directions.max(axis=1, keepdims=True) / high if high > 0 else 0.0
        down = directions.min(axis=1, keepdims=True) / low if low < 0 else 0.0
        reach = np.maximum(up, down)
        return np.asarray(np.clip(directions / np.where(reach > 0, reach, np.inf), low, high))

    def roundings(self, direction: Floats) -> list[Floats]:
        """The best price on the grid for `direction`, then the best that errs the other way."""
        direction = self.coarse(direction)
        if self.market is not None:
            return [self.nearest(self._within_band(direction[None])[0])]
        exact = self._stretched(direction)
        if self.step is None or not exact.any():
            return [exact]
        low, high = self._ticks()
        ticks = exact / self.step
        largest = np.abs(ticks).max()
        sizes = np.arange(np.round(largest), max(largest - _SIZES_TRIED, 0), -1.0)
        grid = np.clip(np.round(np.outer([largest, *sizes], ticks / largest)), low, high)
        errors = unit_rows(grid) - unit_rows(exact)
        # Rounded, so that the largest of several exact multiples wins.
        misses = np.round(np.linalg.norm(errors, axis=1), 12)
        chosen = [int(misses.argmin())]
        opposite = np.flatnonzero(errors @ errors[chosen[0]] < 0)
        if misses[chosen[0]] > 0 and len(opposite):
            chosen.append(int(opposite[misses[opposite].argmin()]))
        return [self._from_ticks(grid[index]) for index in chosen]

    def random_price(self, periods: int, rng: np.random.Generator) -> Floats:
        """A price drawn evenly from the whole tariff."""
        price = rng.uniform(*self.window, periods)
        if self.price_periods:
            price = self.repeated(price[:: periods // self.price_periods], periods)
        return self.nearest(price)

    def nearest(self, price: Floats) -> Floats:
        """The price that can be published and is nearest to `price`, size and all."""
        price = np.clip(self.coarse(np.asarray(price, dtype=np.float64)), *self.window)
        return price if self.step is None else self._from_ticks(np.round(price / self.step))

    def _within_band(self, directions: Floats) -> Floats:
        """A multiple of each row if one lies in the band, and else a price of a similar shape."""
        low, high = np.array(self.window)
        with np.errstate(divide="ignore", invalid="ignore"):
            most = np.where(directions > 0, high, low) / directions
            sizes = np.where(directions != 0, most, np.inf).min(axis=1, keepdims=True)
            multiples = directions * sizes
        near = tolerances.TIE * self.largest
        fits = (sizes > 0) & ((multiples >= low - near) & (multiples <= high + near)).all(
            axis=1, keepdims=True
        )
        shapes = directions - directions.mean(axis=1, keepdims=True)
        swings = np.ptp(shapes, axis=1, keepdims=True)
        similar = (low + high).mean() / 2 + shapes * (high.max() - low.min()) / np.where(
            swings > 0, swings, 1.0
        )
        return np.asarray(np.clip(np.where(fits, multiples, similar), low, high))

    def _stretched(self, direction: Floats) -> Floats:
        low, high = self.limits
        values = direction.tolist()
        most, least = max(values), min(values)
        reach = max(most / high if high > 0 else 0.0, least / low if low < 0 else 0.0)
        if reach <= 0:
            return np.full(len(values), low if low > 0 else high if high < 0 else 0.0)
        # A price meant to lie on a limit, or at zero, must lie exactly there.
        near = tolerances.TIE * max(most, -least) / reach
        price = []
        for value in values:
            value /= reach
            value = 0.0 if abs(value) < near else value
            price.append(low if value < low + near else high if value > high - near else value)
        return np.array(price, dtype=np.float64)

    def _cone(self) -> tuple[float, float, float]:
        """The sign of all prices, and their least and greatest size."""
        low, high = self.limits
        return (1.0, low, high) if high > 0 else (-1.0, -high, -low)

    def _ticks(self) -> tuple[float, float]:
        assert self.step is not None
        low, high = np.round([self.floor / self.step, self.cap / self.step], 6)
        return float(np.ceil(low)), float(np.floor(high))

    def _from_ticks(self, ticks: Floats) -> Floats:
        assert self.step is not None
        # Through decimal text, so that three steps of 0.1 are 0.3.
        price = np.array([float(f"{tick * self.step:.14g}") for tick in ticks.ravel().tolist()])
        return np.asarray(np.clip(price.reshape(ticks.shape), self.floor, self.cap) + 0.0)


def as_tariff(given: Tariff | Mapping[str, Any] | None) -> Tariff:
    if isinstance(given, Tariff | None):
        return given or Tariff()
    if not isinstance(given, Mapping):
        raise InputError('tariff must be a pfl.Tariff or a dict, such as {"floor": 0, "cap": 300}.')
    for key, value in given.items():
        if key not in _KEYS:
            raise InputError(f"tariff.{key} is not a key of a tariff. {suggest(str(key), _KEYS)}")
        if isinstance(value, str):
            raise InputError(f"tariff.{key} is the text {value!r:.40}. In Python, give numbers.")
    return Tariff(**given)
