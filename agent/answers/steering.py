"""What steering achieved and cost: the peaks, the bills, and the record of its forecasts."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from agent.answers.goal import GoalAnswer
from agent.answers.record import OPTIONAL, Record
from agent.answers.rounding import at_most
from agent.findings import Findings
from pfl.arrays import Floats
from pfl.wording import amount, counted, money, percent

# The share of days on which a forecast's bound is meant to hold.
LEVEL = 0.9
MEANT = f"meant to hold on {percent(LEVEL)} of days"


@dataclass(frozen=True, kw_only=True)
class Peaks(Record):
    """Of some days in order, in kW, with NaN for what is not known."""

    date: list[str] | None = None
    peak: Floats = field(default_factory=lambda: np.empty(0))

    @classmethod
    def from_dict(cls, record: Mapping[str, Any]) -> Self:
        arrays = {key: np.array(v, dtype=np.float64) for key, v in record.items() if key != "date"}
        return super().from_dict({**record, **arrays})


@dataclass(frozen=True, kw_only=True)
class SteeredPeaks(Peaks):
    market_peak: Floats
    forecast_peak: Floats
    peak_upper: Floats
    direct_peak: Floats | None = field(default=None, metadata=OPTIONAL)


@dataclass(frozen=True, kw_only=True)
class GroupBill(Record):
    """Means for a day, in price × kWh; and the mean price less the market's."""

    bill: float | None
    market_bill: float | None
    price_offset: float | None


@dataclass(frozen=True, kw_only=True)
class LimitWarnings(Record):
    """Steered days with the warning LIMIT AT RISK, those that were `right`, and all overloads."""

    given: int
    right: int
    overloads: int

    def sentence(self) -> str:
        if not (self.given or self.overloads):
            return "No metered day had the warning LIMIT AT RISK, and none needed it."
        return (
            f"LIMIT AT RISK came on {counted(self.given, 'metered day')}, of which {self.right:,} "
            f"went over the limit. Of {counted(self.overloads, 'overload')}, {self.right:,} had "
            "that warning."
        )


@dataclass(frozen=True)
class Comparison:
    """In kW: the steered days' mean daily peak, and the bounds on the average day's least peak.

    No control gets the mean daily peak below `lower`. It need not reach `upper`, as the peaks of
    single days do not average out, so no least gain follows.
    """

    steered: float
    lower: float | None
    upper: float

    @property
    def worth(self) -> str:
        """How much lower direct control could bring the mean daily peak."""
        if self.lower is None:
            return "not known yet"
        return f"at most {at_most(max(self.steered - self.lower, 0.0))} kW"

    def sentence(self, measure: str) -> str:
        return (
            f"On the steered days that the bounds are about, the mean daily {measure} was "
            f"{amount(self.steered)} kW. The distance from there to the lower bound is what direct "
            f"control could add: {self.worth}. It is an estimate, as the bound also covers the "
            "days that were not steered."
        )


@dataclass(frozen=True, kw_only=True)
class SteeringAnswer(Record):
    """The `steering` of a result. docs/reference/files.md has each field."""

    days: int
    peak_mean: float | None
    peak_of_mean: float | None = None
    peak_worst: float | None
    limit_kw: float | None
    days_over_limit: int | None
    hours_over_limit: float | None = None
    market_peak_mean: float | None
    market_peak_worst: float | None = None
    market_days_over_limit: int | None = None
    market_hours_over_limit: float | None = None
    direct_peak_mean: float | None = None
    extra_cost: float | None
    extra_cost_share: float | None
    extra_cost_error: float | None = None
    fee_revenue: float | None = None
    fee_revenue_share: float | None = None
    estimated: bool
    price_move: float | None
    forecast_days: int
    forecast_coverage: float | None
    limit_warnings: LimitWarnings | None = None
    groups: list[GroupBill]
    unsteered: Peaks = field(default_factory=Peaks)
    record: SteeredPeaks

    @classmethod
    def of(cls, result: Findings) -> Self | None:
        return cls.from_dict(result.steering) if result.steering else None

    @classmethod
    def from_dict(cls, record: Mapping[str, Any]) -> Self:
        warnings = record.get("limit_warnings")
        return replace(
            super().from_dict(record),
            limit_warnings=LimitWarnings.from_dict(warnings) if warnings else None,
            groups=list(map(GroupBill.from_dict, record["groups"])),
            unsteered=Peaks.from_dict(record.get("unsteered", {})),
            record=SteeredPeaks.from_dict(record["record"]),
        )

    @property
    def went_well(self) -> bool:
        """Whether the limit held on every day or, without one, the peak was below the market's."""
        if self.limit_kw is not None:
            return bool(self.days and not self.days_over_limit)
        return bool(np.nansum(self.record.peak - self.record.market_peak) < 0)

    def headline(self, measure: str) -> str:
        """`measure` is the goal's word for a day's value, such as "peak"."""
        if self.peak_mean is None:
            return "No steered day has its readings yet."
        days, known = counted(self.days, "steered day"), ~np.isnan(self.record.market_peak)
        text = f"Over {days}, the mean daily {measure} was {amount(self.peak_mean)} kW"
        if self.market_peak_mean is not None:
            if not known.all():
                mean = amount(self.record.peak[known].mean())
                text += f". On the {known.sum():,} with an estimate, it was {mean} kW"
            text += f", against {self._about}{amount(self.market_peak_mean)} kW at market prices"
        if self.limit_kw is not None:
            over = counted(self.days_over_limit or 0, "day")
            text += f". {over} went over the limit of {amount(self.limit_kw)} kW"
            if unsteered := len(self._unsteered_overloads()):
                text += f", of which {unsteered:,} had not been steered"
            if self.hours_over_limit:
                text += f". It was passed for {amount(self.hours_over_limit)} h in all"
        return f"{text}."

    def facts(self, goal: GoalAnswer, price_unit: str | None) -> dict[str, str]:
        lines = {"Worst day": self._worst(goal)} if self.days else {}
        if len(self.unsteered.peak):
            lines["Not steered"] = self._not_steered(goal.form.measure)
        if not self.days:
            return lines
        if self.direct_peak_mean is not None:
            lines["Best control"] = (
                f"Direct control with perfect foresight gives a mean daily {goal.form.measure} of "
                f"{amount(self.direct_peak_mean)} kW in the simulation. Only the devices that "
                "answer prices count as controlled."
            )
        if (extra := self.extra_cost) == 0:
            lines["Extra cost"] = "Valued at market prices, the energy cost the same as unsteered."
        elif extra is not None:
            share = self.extra_cost_share
            lines["Extra cost"] = (
                f"Valued at market prices, the energy cost {self._about}"
                f"{money(abs(extra), price_unit)} a day {'less' if extra < 0 else 'more'} than "
                f"without steering{'' if share is None else f' ({percent(abs(share))})'}."
            )
            if self.extra_cost_error is not None:
                error = money(float(f"{self.extra_cost_error:.2g}"), price_unit)
                lines["Extra cost"] += f" That may be off by {error} a day either way."
        if self.fee_revenue is not None and self.fee_revenue_share is not None:
            lines["Fee"] = (
                f"It raised {money(self.fee_revenue, price_unit)} a day, which is "
                f"{100 * self.fee_revenue_share:.1f} % of what the flat fee would have."
            )
        lines["Bills"] = "\n".join(
            self._bill(number, price_unit) for number in range(len(self.groups))
        )
        if self.price_move is not None:
            move = _price(self.price_move, price_unit)
            lines["Prices"] = f"A period's price was {move} from the market's, on average."
        if self.has_forecasts:
            lines["Record"] = self.forecast_record()
        if self.limit_warnings:
            lines["Limit warnings"] = self.limit_warnings.sentence()
        return lines | {"Market": self._source()}

    @property
    def has_forecasts(self) -> bool:
        return not np.isnan(self.record.forecast_peak).all()

    def forecast_record(self) -> str:
        if self.forecast_coverage is None:
            return "Forecasts are estimates. None has had a bound that could be checked yet."
        held = round(self.forecast_coverage * self.forecast_days)
        return (
            f"The forecast's bound held on {held:,} of {counted(self.forecast_days, 'day')} "
            f"({percent(self.forecast_coverage)}). It is an estimate, {MEANT}."
        )

    def comparison(self, goal: GoalAnswer) -> Comparison | None:
        """None, unless the goal has a bound on its average day, and steered days among those."""
        if goal.average_day is None or goal.upper is None:
            return None
        peaks, first, last = self.record.peak, goal.average_day.first, goal.average_day.last
        if self.record.date and first and last:
            peaks = peaks[[first <= date <= last for date in self.record.date]]
        return Comparison(float(peaks.mean()), goal.lower, goal.upper) if len(peaks) else None

    def table(self, measure: str) -> list[dict[str, Any]]:
        """A row for each steered day."""
        record, estimate = self.record, " (estimate)" if self.estimated else ""
        columns = {
            f"metered {measure}, kW": record.peak,
            f"at market prices{estimate}, kW": record.market_peak,
        }
        if record.direct_peak is not None:
            columns["under direct control (simulated), kW"] = record.direct_peak
        if self.has_forecasts:
            columns["forecast (estimate), kW"] = record.forecast_peak
            columns["its bound (estimate), kW"] = record.peak_upper
        return [
            {"day": (record.date and record.date[day]) or day + 1}
            | {heading: float(values[day]) for heading, values in columns.items()}
            for day in range(self.days)
        ]

    @property
    def _about(self) -> str:
        return "an estimated " if self.estimated else ""

    def _worst(self, goal: GoalAnswer) -> str:
        peaks, market = self.record.peak, self.record.market_peak
        text = f"The highest {goal.form.measure} was {amount(peaks.max())} kW"
        if np.isnan(market).all():
            if goal.baseline_worst is None:
                return f"{text}."
            return (
                f"{text}. In the history, on other days, it was {amount(goal.baseline_worst)} kW."
            )
        if (compared := peaks[~np.isnan(market)].max()) < peaks.max():
            text += f". On the days with an estimate, it was {amount(compared)} kW"
        text += f", against {self._about}{amount(np.nanmax(market))} kW at market prices."
        # A day that was left at the market price differs from it only by rounding.
        worse = int(((peaks > market) & ~np.isclose(peaks, market)).sum())
        if not self.estimated:
            text += f" Steering raised it on {counted(worse, 'day') if worse else 'no day'}."
        if self.limit_kw is not None:
            over = counted(int((market > self.limit_kw).sum()), "day")
            text += f" At market prices, {self._about}{over} would have gone over the limit."
        return text

    def _unsteered_overloads(self) -> list[str]:
        """The date and the peak of each day over the limit that was metered but never asked."""
        dates = self.unsteered.date or [""] * len(self.unsteered.peak)
        return [
            f"{date or 'a day without a date'} ({amount(peak)} kW)"
            for date, peak in zip(dates, self.unsteered.peak, strict=True)
            if self.limit_kw is not None and peak > self.limit_kw
        ]

    def _not_steered(self, measure: str) -> str:
        peaks, overloads = self.unsteered.peak, self._unsteered_overloads()
        text = (
            f"No price was asked for {counted(len(peaks), 'metered day')}, with a highest "
            f"{measure} of {amount(peaks.max())} kW."
        )
        return f"{text} Over the limit: {', '.join(overloads)}." if overloads else text

    def _bill(self, index: int, unit: str | None) -> str:
        group, move = self.groups[index], self.price_move
        who = f"Group {index + 1}" if len(self.groups) > 1 else "The load"
        text = f"{who} paid {money(group.bill or 0.0, unit)} a day"
        if group.market_bill is not None:
            text += f", against {self._about}{money(group.market_bill, unit)} unsteered"
        if group.price_offset is not None:
            # To the digits of the mean move, beside which a smaller offset is nothing.
            offset = round(group.price_offset, 2 - int(np.floor(np.log10(move)))) if move else 0.0
            side = f"{_price(abs(offset), unit)} {'below' if offset < 0 else 'above'}"
            text += f"; mean price {side if offset else 'level with'} the market's"
        return f"{text}."

    def _source(self) -> str:
        if self.market_peak_mean is None:
            return "No day can be compared with the market: none had both its price and a forecast."
        if self.estimated:
            return (
                "The figures at market prices are estimates: the readings, less the change that "
                "the model ascribes to steering. Those of single days are rough."
            )
        return (
            "The figures at market prices are exact: the simulation played the same days at them."
        )


def _price(value: float, unit: str | None) -> str:
    return " ".join(filter(None, [amount(float(f"{value:.3g}")), unit]))
