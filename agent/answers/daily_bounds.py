"""The bounds on each day's least peak, and on that of a whole period."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from agent.answers.record import OPTIONAL, Record
from agent.answers.rounding import at_least, at_most
from agent.findings import Findings
from pfl.arrays import Flags, Floats
from pfl.clock import Clock
from pfl.evidence.allowance import Allowance
from pfl.evidence.daily_bounds import DayBounds
from pfl.money import Money
from pfl.wording import amount, counted

_MOST_DATES_NAMED = 5
_CAUSES = {
    "groups": "different prices for the groups",
    "averaged": "averaged prices",
    "clock": "a change of the clocks",
    "misread": "prices that the load misreads",
    "negative": "a negative price, or none above zero",
    "uncounted": "a price on periods that the goal leaves out",
    "base": "no base of their own",
}
_ASSUMED = (
    "All customers pay the recorded price, and make their bill plus their own costs least. Own "
    "costs are all that this bill leaves out, such as wear, comfort, lost feed-in, a power tier or "
    "the will to charge at once. The bound on a run of days is for controls that begin and end it "
    "with the devices as full as they were then. Controllers that see only a day ahead can break "
    "it, most where they would have waited days for a lower price. A single day's bound needs "
    "instead that no energy moves between days."
)
_UNDATED = " The rows have no dates, and are taken to be days that follow one another."
_FILLED = " Readings that were filled in are taken to be wrong by at most their own size."


@dataclass(frozen=True, kw_only=True)
class DailyBoundsAnswer(Record):
    """The `daily_bounds` of a result. docs/reference/files.md has each field."""

    date: list[str | None]
    lower: Floats
    metered: Floats
    upper: Floats
    cost_per_kw: Floats
    cost_unit: str | None
    period_lower: float | None
    period_start: int
    period_days: int
    without_bound: dict[str, int]
    filled_days: int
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
            metered=bounds.metered,
            upper=bounds.upper,
            cost_per_kw=bounds.cost_per_kw * money.factor,
            cost_unit=None if money == Money() else money.unit,
            period_lower=bounds.period_lower,
            period_start=bounds.period.start,
            period_days=bounds.period.stop - bounds.period.start,
            without_bound={k: int(days.sum()) for k, days in bounds.lacking.items() if days.any()},
            filled_days=bounds.filled_days,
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
            k: np.array(record[k], dtype=np.float64)
            for k in ("lower", "metered", "upper", "cost_per_kw")
        }
        return replace(super().from_dict(record), **arrays)  # type: ignore[arg-type]

    @property
    def period(self) -> slice:
        return slice(self.period_start, self.period_start + self.period_days)

    @property
    def beyond_control(self) -> Flags:
        """The days whose lower bound is above the limit, unless the bounds are known to fail."""
        limit_kw = np.inf if self.limit_kw is None or self.breach else self.limit_kw
        return np.asarray(self.lower > limit_kw)

    def headline(self, clock: Clock) -> str:
        """The period's bound, which holds even where energy moves between days."""
        if self.period_lower is None:
            return f"No day gives a lower bound on the peak. {self._without_bound()}"
        first, last = self._name(self.period_start), self._name(self.period.stop - 1)
        days = f"the {self.period_days:,} days from {first} to {last}" if first != last else first
        cost = at_least(float(self.cost_per_kw[self.period].mean()))
        unit = self.cost_unit or "(in the price's unit times kWh)"
        condition = "their plans were the best for that whole time"
        if not clock.whole_day:
            condition += f" and nothing can move out of a day's {_hours(clock)} that are recorded"
        claim = self.qualified(
            f"over {days}, no control gets the highest peak below {at_least(self.period_lower)} kW "
            f"without raising the customers' own costs, if {condition}. Each kW below that raises "
            f"those costs by at least {cost} {unit} a day, although their bills may fall."
        )
        highest = self.metered[self.period].max()
        text = f"{claim} The highest metered peak was {amount(highest)} kW"
        if self.metered.max() > highest:
            other = self._name(int(self.metered.argmax()))
            text += f" on those days, and {amount(self.metered.max())} kW on {other}"
        return f"{text}."

    def qualified(self, claim: str) -> str:
        """The `claim`, which begins in lower case, as a sentence with its standing."""
        if self.breach:
            return f"Not proven, as {self.breach}: {claim}"
        if self.confidence:
            return f"With {100 * self.confidence:g} % confidence, {claim}"
        return claim[0].upper() + claim[1:]

    def facts(self, clock: Clock) -> dict[str, str]:
        """All but the headline."""
        lines = {} if self.period_lower is None else {"Single days": self._single_days(clock)}
        if self.limit_kw is not None:
            label = "Over the limit" if self.breach else "Beyond control"
            lines[label] = self._about_the_limit(self.limit_kw, clock)
        if self.period_lower is None:
            return lines
        if self.without_bound:
            lines["No bound"] = self._without_bound()
        remarks = [_UNDATED] if len(self.date) > 1 and not any(self.date) else []
        remarks += [_FILLED] if self.filled_days else []
        return lines | {"These assume": "".join([_ASSUMED, *remarks])}

    def _single_days(self, clock: Clock) -> str:
        known = ~np.isnan(self.lower)
        lower, upper = self.lower[known], self.upper[known]
        worst = np.flatnonzero(known)[upper.argmax()]
        days = f"the {counted(len(lower), 'day')} with a bound" if not known.all() else "all days"
        return self.qualified(
            f"if {_closed_days(clock)}, then over {days} the mean of each day's least peak "
            f"lies between {at_least(float(lower.mean()))} and {at_most(float(upper.mean()))} kW. "
            "At no more own cost, direct control could gain at most "
            f"{at_most(float((upper - lower).mean()))} kW on the mean day, and "
            f"{at_most(float(self.upper[worst] - self.lower[worst]))} kW on the highest of them, "
            f"{self._name(worst)}."
        )

    def _about_the_limit(self, limit_kw: float, clock: Clock) -> str:
        over, beyond = int((self.metered > limit_kw).sum()), np.flatnonzero(self.beyond_control)
        text = (
            f"{over:,} of the {counted(len(self.date), 'day')} with a price and a sound reading "
            f"went over the limit of {amount(limit_kw)} kW, in means over {clock.period_hours:g} h."
        )
        if self.breach:
            return text
        claims = []
        if self.period_lower is not None and self.period_lower > limit_kw:
            claims.append(
                "if the bound on the whole run holds, no control could have kept it there at no "
                "more own cost."
            )
        if len(beyond):
            worst = np.sort(beyond[np.argsort(-self.lower[beyond])[:_MOST_DATES_NAMED]])
            which = "; the clearest are" if len(beyond) > len(worst) else ":"
            claims.append(
                f"if {_closed_days(clock)}, no control could have kept it at no more own "
                f"cost on {counted(len(beyond), 'day')}{which} {', '.join(map(self._name, worst))}."
            )
        elif over:
            text += " No single day's bound rules out that control could have kept it."
        return " ".join([text, *map(self.qualified, claims)])

    def _without_bound(self) -> str:
        parts = [
            f"{counted(n, 'day')} had {_CAUSES[cause]}" for cause, n in self.without_bound.items()
        ]
        text = f"{'; '.join(parts)}."
        if self.period_days:
            text += " The first bound above is for the longest run of days that all have one."
        if "negative" in self.without_bound and "uncounted" not in self.without_bound:
            text += " If real customers all pay charges beyond the price, give tariff.charges."
        return text

    def _name(self, day: int) -> str:
        return self.date[day] or f"day {day + 1:,}"


def _hours(clock: Clock) -> str:
    return f"{clock.periods * clock.period_hours:g} h"


def _closed_days(clock: Clock) -> str:
    if clock.whole_day:
        return "no energy moves between days"
    return f"no energy moves out of a day's {_hours(clock)}"
