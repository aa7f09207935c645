"""The answer to a goal: its two bounds, its schedule, and what the probes did."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from agent.answers.record import OPTIONAL, Record
from agent.answers.rounding import MOST_DECIMALS, at_least, at_most
from agent.findings import Findings, Status
from pfl.clock import Clock, time_of_day
from pfl.goal import KINDS, Goal, Kind
from pfl.wording import amount, counted, money, period_cells

_MOST_PERIODS_TABLED = 24
_MIX = (
    "A mix of the load's responses. The load can follow it under a contract or direct control, "
    "but no single price need produce it."
)
_MEAN = "The mean of many days' responses. No single day need look like it."
_SINGLE = "A profile that was metered. With on/off devices, a mix of several is not sure."
_FROM_HISTORY = (
    "A history gives the average day no lower bound, as its prices may have followed the weather. "
)
_TIED = (
    "It may rest on a tie: other profiles cost the same to the price's last digit, so the same "
    "price could bring out a worse one."
)
_NO_PRICE = "None can be named: each price seen was averaged, or is off the grid of tariff.step."
_BASELINES = {"history": "day of the history", "simulation": "simulated day at market prices"}


@dataclass(frozen=True, kw_only=True)
class AverageDay(Record):
    """Which days the bounds are about, and how much one day differs from the next."""

    days: int = 0
    first: str | None = None
    last: str | None = None
    scatter_kw: float | None = None
    from_history: bool = False
    lower_bound_days: int | None = field(default=None, metadata=OPTIONAL)

    def sentence(self) -> str:
        dates = f", from {self.first} to {self.last}" if self.first else ""
        text = (
            f"The bounds are about the average of {counted(self.days, 'day')}{dates}. "
            "They promise nothing for any one day"
        )
        if self.scatter_kw is None:
            return f"{text}."
        return f"{text}: a period's power typically strays by {amount(self.scatter_kw)} kW."


@dataclass(frozen=True, kw_only=True)
class GoalAnswer(Record):
    """The `goal` of a result, in kW. docs/reference/files.md has each field."""

    kind: str
    base: list[float] | None = field(default=None, metadata=OPTIONAL)
    target: list[float] | None = field(default=None, metadata=OPTIONAL)
    periods: list[int]
    daily_base: bool | None = field(default=None, metadata=OPTIONAL)
    settled: bool = False
    lower: float | None = None
    upper: float | None = None
    tolerance_kw: float | None = None
    schedule: list[float] | None = None
    group_schedules: list[list[float]] | None = field(default=None, metadata=OPTIONAL)
    margin: float | None = None
    price: list[Any] | None = None
    price_value: float | None = None
    price_power: list[float] | None = None
    price_tied: bool | None = None
    obstacle: str | None = None
    breach: str | None = field(default=None, metadata=OPTIONAL)
    average_day: AverageDay | None = field(default=None, metadata=OPTIONAL)
    days_needed: int | None = field(default=None, metadata=OPTIONAL)
    worst_value: float | None = None
    base_value: float | None = None
    days_above_base: int | None = None
    probe_bill: float | None = None
    baseline_value: float | None = None
    baseline_worst: float | None = None
    baseline_bill: float | None = None
    baseline_source: str | None = None

    @classmethod
    def unanswered(cls, goal: Goal, periods: int) -> Self:
        """The question alone, written out in full."""
        profile = goal.offset(periods).tolist()
        base, target = (profile, None) if goal.form.has_base else (None, profile)
        return cls(kind=goal.kind, base=base, target=target, periods=goal.counted(periods))

    @classmethod
    def of(cls, result: Findings) -> Self | None:
        return cls.from_dict(result.goal) if result.goal else None

    @classmethod
    def from_dict(cls, record: Mapping[str, Any]) -> Self:
        answer = super().from_dict(record)
        if (average := record.get("average_day")) is None:
            return answer
        return replace(answer, average_day=AverageDay.from_dict(average))

    @property
    def form(self) -> Kind:
        return KINDS[self.kind]

    @property
    def question(self) -> Goal:
        """The goal that this answers, with the base that it is for."""
        keys = "kind", "base", "target", "periods", "tolerance_kw"
        return Goal.checked({key: getattr(self, key) for key in keys})

    @property
    def upper_text(self) -> str:
        assert self.upper is not None
        return at_most(self.upper, self.tolerance_kw)

    @property
    def lower_text(self) -> str | None:
        return None if self.lower is None else at_least(self.lower, self.tolerance_kw)

    @property
    def baseline_day(self) -> str:
        return _BASELINES[self.baseline_source or "history"]

    def standing(self, result: Findings) -> str:
        """How sure the bounds are."""
        if self.breach or result.status is Status.INCONSISTENT:
            return "not proven"
        sure = result.confidence
        return f"proven with {100 * sure:g} % confidence" if sure else "proven"

    def headline(self, result: Findings) -> str:
        if self.upper is None:
            return "Nothing is known about the goal yet."
        subject = "load's average day" if self.average_day else "load"
        return self._qualified(self._claim(subject, "the peak", result.clock), result)

    def facts(self, result: Findings) -> dict[str, str]:
        lines = {"Goal": self._progress()}
        if self.daily_base:
            which = "its mean" if self.average_day else "the latest one"
            lines["Goal"] += f" The base differs by day, and the answer is for {which}."
        if self.schedule is not None:
            lines["Schedule"] = _MEAN if self.average_day else _SINGLE if result.on_off else _MIX
            if self.margin:
                lines["Margin"] = (
                    f"The schedule is within {at_most(self.margin)} kW of a feasible one in every "
                    "period. The answer allows for that."
                )
            if self.average_day:
                lines["Average day"] = self.average_day.sentence()
            else:
                lines["Best price"] = self._best_price(result.periods)
        return lines | self._side_effects(result.price_unit)

    def direct_control(self, result: Findings) -> dict[str, str]:
        """The lines of a steered result's bounds. It has no use for their schedule."""
        if self.upper is None:
            return {"Direct control": f"No bounds yet. {self._what_is_missing()}"}
        subject, peak = "load", "the peak"
        if self.average_day and self.form.has_base:
            subject, peak = "load's devices", "the average day's peak"
        elif self.average_day:
            subject = "load's average day"
        lines = {
            "Direct control": self._qualified(self._claim(subject, peak, result.clock), result)
        }
        if self.average_day:
            if self.lower is None:
                lines["Direct control"] += f" {self._what_is_missing()}"
            lines["Average day"] = self.average_day.sentence()
        return lines

    def table(self, result: Findings) -> list[dict[str, Any]]:
        """A row for each period; none if there is no schedule, or the day is too long to list."""
        if self.schedule is None or result.periods > _MOST_PERIODS_TABLED:
            return []
        size = max(map(abs, [*self.schedule, *(self.base or self.target or ())])) or 1.0
        decimals = min(max(3 - math.floor(math.log10(size)), 0), MOST_DECIMALS)
        rows = []
        for index in range(result.periods):
            row = period_cells(result.clock, index)
            for name, value in self._powers_in(index).items():
                row[f"{name}, kW"] = f"{round(value, decimals) + 0.0:,.{decimals}f}"
            for name, price in self._named_prices(bool(result.groups)).items():
                row[", ".join(filter(None, [name, result.price_unit]))] = price[index]
            if len(self.periods) < result.periods:
                row["counts"] = "yes" if index + 1 in self.periods else "no"
            rows.append(row)
        return rows

    def _claim(self, subject: str, peak: str, clock: Clock) -> str:
        upper, least, when = self.upper_text, self.lower_text, _when(self.periods, clock)
        if self.form.has_base:
            rest = f"and no schedule gets below {least} kW" if least else "and perhaps lower"
            return f"{subject} can bring {peak}{when} down to {upper} kW, {rest}."
        if least in (None, "0"):
            rest = "" if self.settled else ", and perhaps more closely"
            return f"{subject} can follow the target{when} to within {upper} kW{rest}."
        return (
            f"{subject} cannot follow the target{when} exactly: it can stay within {upper} kW of "
            f"it, and every schedule misses it by at least {least} kW in some period."
        )

    def _qualified(self, claim: str, result: Findings) -> str:
        if self.breach:
            return f"Not proven, as the simulated load breaks the agent's assumptions: the {claim}"
        if result.status is Status.INCONSISTENT:
            return (
                f"Not proven, as the samples contradict each other. Taken as they are, the {claim}"
            )
        sure = result.confidence
        return f"With {100 * sure:g} % confidence, the {claim}" if sure else f"The {claim}"

    def _what_is_missing(self) -> str:
        if not self.average_day:
            return self.obstacle or "There are no samples."
        why = _FROM_HISTORY if self.average_day.from_history else ""
        days = counted(max(self.days_needed or 0, 1), "more day")
        return f"{why}Both bounds need at least {days} at the agent's prices."

    def _progress(self) -> str:
        if self.upper is None or (self.average_day and self.lower is None):
            return f"Not settled. {self._what_is_missing()}"
        tolerance = f"the tolerance of {amount(self.tolerance_kw or 0.0)} kW"
        if self.settled and self.breach:
            return f"The two bounds are within {tolerance}, but they are not proven."
        if self.settled:
            return f"Settled: the two bounds are within {tolerance}."
        if self.lower is None:
            state = "the samples set no lower bound"
        else:
            apart = at_most(self.upper - self.lower)
            state = f"the two bounds are {apart} kW apart, more than {tolerance}"
        return f"Not settled: {state}. {self.obstacle or 'It needs more probes.'}"

    def _best_price(self, periods: int) -> str:
        if self.price_value is None:
            return _NO_PRICE
        outcome = f"{self.form.outcome} {at_most(self.price_value, self.tolerance_kw)} kW"
        tabled = periods <= _MOST_PERIODS_TABLED
        where = "in the table below." if tabled else "'goal.price' in the result as JSON."
        text = f"The best single price seen {outcome}, as metered. It is {where}"
        if self.group_schedules or self.daily_base:
            text = (
                f"The best prices seen {outcome}, if each group's best reading, of whatever day, "
                f"is added to the latest base. They are {where}"
            )
        return f"{text} {_TIED}" if self.price_tied else text

    def _side_effects(self, price_unit: str | None) -> dict[str, str]:
        lines, outcome = {}, self.form.outcome
        if self.baseline_value is not None and self.baseline_worst is not None:
            lines["No probing"] = (
                f"The median {self.baseline_day} {outcome} {amount(self.baseline_value)} kW, and "
                f"the worst {amount(self.baseline_worst)} kW."
            )
        if self.worst_value is None or self.probe_bill is None:
            return lines
        lines["Worst probe"] = f"The worst day of probing {outcome} {amount(self.worst_value)} kW."
        if self.base_value is not None:
            up_to = "up to " if self.daily_base else ""
            lines["Worst probe"] += (
                f" {counted(self.days_above_base or 0, 'probe')} went above the base's own peak "
                f"of {up_to}{amount(self.base_value)} kW."
            )
        bill = f"The load paid {money(self.probe_bill, price_unit)} on an average probe"
        if self.baseline_bill is not None:
            bill += f", against {money(self.baseline_bill, price_unit)} without probing"
        return lines | {"Probe bill": f"{bill}."}

    def _powers_in(self, index: int) -> dict[str, float]:
        assert self.schedule is not None
        power, base = self.schedule[index], self.base if any(self.base or ()) else None
        powers = {"schedule": power}
        if self.target:
            powers |= {"target": self.target[index], "miss": power - self.target[index]}
        elif base:
            powers |= {"base": base[index], "total": power + base[index]}
        if self.price_power and base:
            powers["total at the best price"] = self.price_power[index] + base[index]
        elif self.price_power:
            powers["at the best price"] = self.price_power[index]
        return powers

    def _named_prices(self, by_group: bool) -> dict[str, list[float]]:
        if by_group:
            numbered = enumerate(self.price or (), 1)
            return {f"best price of group {number}": price for number, price in numbered}
        return {"best price": self.price} if self.price else {}


def _when(periods: list[int], clock: Clock) -> str:
    """The `periods` that count, in words; nothing if all do."""
    if len(periods) == clock.periods:
        return ""
    start, end = map(time_of_day, clock.edges[[periods[0] - 1, periods[-1]]])
    times = f" ({start}–{end})" if clock.whole_day else ""
    if len(periods) == 1:
        return f" in period {periods[0]}{times}"
    if periods[-1] - periods[0] == len(periods) - 1:
        return f" in periods {periods[0]} to {periods[-1]}{times}"
    return f" in the {len(periods)} periods that count"
