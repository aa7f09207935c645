"""The bounds on each day's least peak, and on that of a whole period."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from agent.answers.record import OPTIONAL, Record
from agent.answers.rounding import at_least, at_most
from agent.findings import Findings
from pfl.arrays import Flags, Floats
from pfl.evidence.allowance import Allowance
from pfl.evidence.daily_bounds import DayBounds
from pfl.money import Money
from pfl.wording import amount, counted

_MOST_DATES_NAMED = 5
_CAUSES = {
    "groups": "different prices for the groups",
    "averaged": "averaged prices",
    "misread": "prices that the load misreads",
    "negative": "a negative price, or none above zero",
    "uncounted": "a price on periods that the goal leaves out",
}
_ASSUMED = (
    "All customers pay the recorded price, and make their bill plus their own costs least. Own "
    "costs are all that this bill leaves out, such as wear, comfort, lost feed-in, a power tier or "
    "the will to charge at once. The period's bound is for controls that leave the devices as they "
    "were at both its ends, and for customers whose plans are the best for the whole period; "
    "controllers that see only a day ahead can fall a little short of that. A single day's bound "
    "also needs that no energy moves between days."
)


@dataclass(frozen=True, kw_only=True)
class DailyBoundsAnswer(Record):
    """The `daily_bounds` of a result. docs/reference/files.md has each field."""

    date: list[str | None]
    lower: Floats
    upper: Floats
    cost_per_kw: Floats
    cost_unit: str | None
    period_lower: float | None
    period_start: int
    period_days: int
    without_bound: dict[str, int]
    limit_kw: float | None
    confidence: float | None
    breach: str | None = field(default=None, metadata=OPTIONAL)

    @classmethod
    def found(
        cls, bounds: DayBounds, limit_kw: float | None, allowance: Allowance, price_unit: str | None
    ) -> Self:
        money, dates = Money.of(price_unit), bounds.dates or [""] * len(bounds.lower)
        return cls(
            date=[date or None for date in dates],
            lower=bounds.lower,
            upper=bounds.upper,
            cost_per_kw=bounds.cost_per_kw * money.factor,
            cost_unit=None if money == Money() else money.unit,
            period_lower=bounds.period_lower,
            period_start=bounds.period.start,
            period_days=bounds.period.stop - bounds.period.start,
            without_bound={k: int(days.sum()) for k, days in bounds.lacking.items() if days.any()},
            limit_kw=limit_kw,
            confidence=allowance.confidence if allowance.noise.random else None,
        )

    @classmethod
    def of(cls, result: Findings) -> Self | None:
        """None too while there is no day."""
        record = result.daily_bounds
        return cls.from_dict(record) if record and record["date"] else None

    @classmethod
    def from_dict(cls, record: Mapping[str, Any]) -> Self:
        arrays = {
            k: np.array(record[k], dtype=np.float64) for k in ("lower", "upper", "cost_per_kw")
        }
        return replace(super().from_dict(record), **arrays)  # type: ignore[arg-type]

    @property
    def period(self) -> slice:
        return slice(self.period_start, self.period_start + self.period_days)

    @property
    def beyond_control(self) -> Flags:
        """The days whose lower bound is above the limit."""
        return np.asarray(self.lower > (np.inf if self.limit_kw is None else self.limit_kw))

    def headline(self) -> str:
        """The period's bound, which holds even where energy moves between days."""
        if self.period_lower is None:
            return f"No day gives a lower bound on the peak. {self._without_bound()}"
        first, last = self._name(self.period_start), self._name(self.period.stop - 1)
        days = f"the {self.period_days:,} days from {first} to {last}" if first != last else first
        cost = at_least(float(self.cost_per_kw[self.period].mean()))
        claim = (
            f"over {days}, no control gets the highest peak below {at_least(self.period_lower)} kW "
            "without raising the customers' own costs. Each kW below that would cost them at least "
            f"{cost} {self.cost_unit or 'price × kWh'} a day. As metered, it was "
            f"{at_most(float(self.upper[self.period].max()))} kW."
        )
        if self.breach:
            return f"Not proven, as {self.breach}: {claim}"
        if self.confidence:
            return f"With {100 * self.confidence:g} % confidence, {claim}"
        return claim[0].upper() + claim[1:]

    def facts(self) -> dict[str, str]:
        """All but the headline."""
        if self.period_lower is None:
            return {}
        known = ~np.isnan(self.lower)
        lower, upper = self.lower[known], self.upper[known]
        least, metered = at_least(float(lower.mean())), at_most(float(upper.mean()))
        gains = at_most(float((upper - lower).mean())), at_most(float(upper.max() - lower.max()))
        lines = {
            "Single days": (
                f"If no energy moves between days, the mean of each day's least peak lies between "
                f"{least} kW and the metered {metered} kW. At no more own cost, direct control "
                f"could gain at most {gains[0]} kW on the mean day, and {gains[1]} kW on the worst."
            )
        }
        if self.limit_kw is not None:
            lines["Beyond control"] = self._about_the_limit(self.limit_kw)
        if self.without_bound:
            lines["No bound"] = self._without_bound()
        return lines | {"These assume": _ASSUMED}

    def _about_the_limit(self, limit_kw: float) -> str:
        over, beyond = int((self.upper > limit_kw).sum()), np.flatnonzero(self.beyond_control)
        text = f"{counted(over, 'day')} went over the limit of {amount(limit_kw)} kW."
        if self.period_lower is not None and self.period_lower > limit_kw:
            text += " At no more own cost, no control could have kept it over the whole period."
        if not len(beyond):
            return f"{text} No single day's bound rules out that control could have kept it."
        worst = np.sort(beyond[np.argsort(-self.lower[beyond])[:_MOST_DATES_NAMED]])
        which = "above all " if len(beyond) > len(worst) else ""
        dates = ", ".join(map(self._name, worst))
        return (
            f"{text} If no energy moves between days, no control could have kept it on "
            f"{len(beyond):,} of them at no more own cost: {which}{dates}."
        )

    def _without_bound(self) -> str:
        parts = [
            f"{counted(n, 'day')} had {_CAUSES[cause]}" for cause, n in self.without_bound.items()
        ]
        text = f"{'; '.join(parts)}."
        if self.period_days:
            text += " The period is the longest run of days without such a one."
        if "negative" in self.without_bound:
            text += (
                " If all customers pay charges on top of the price, give them as tariff.charges."
            )
        return text

    def _name(self, day: int) -> str:
        return self.date[day] or f"day {day + 1:,}"
