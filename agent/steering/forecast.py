"""What is expected of a price, with a bound on its peak."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from agent.answers.steering import MEANT
from pfl.arrays import Floats
from pfl.clock import Clock
from pfl.day import Day
from pfl.formats.frames import DataFrame, by_period
from pfl.goal import Goal
from pfl.summary import Summarised, Summary
from pfl.wording import amount


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Summarised):
    """An estimate, not a proof. Before the first reading it is NaN, with an infinite bound.

    Attributes:
        power: The expected power in kW without the base, shape (T,) or with several groups (G, T).
        peak: The expected peak in kW, with the base.
        peak_upper: A bound on the peak in kW that is meant to hold on 90 % of days.
        limit_at_risk: Whether that bound is above the goal's `limit_kw`: no price would do.
        clock: The times of the periods, if they are known.
        measure: The word for `peak`, which under the goal `track` is the miss of the target.
    """

    power: Floats
    peak: float
    peak_upper: float
    limit_at_risk: bool = False
    clock: Clock | None = field(default=None, kw_only=True)
    measure: str = field(default="peak", kw_only=True)

    @classmethod
    def of(cls, days: Sequence[Day], goal: Goal, clock: Clock | None = None) -> "Forecast":
        """From the day of each group."""
        power = np.array([day.forecast.get("power", np.nan * day.price) for day in days])
        peak = float(days[0].forecast.get("peak", [np.nan])[0])
        upper = float(days[0].forecast.get("peak_upper", [np.inf])[0])
        at_risk = goal.limit_kw is not None and upper > goal.limit_kw
        power = power if len(days) > 1 else power[0]
        return cls(power, peak, upper, at_risk, clock=clock, measure=goal.form.measure)

    def to_frame(self) -> DataFrame:
        """A pandas table with a row for each period: the `power` in kW, and that of each group."""
        groups = np.atleast_2d(self.power)
        each = {f"power_group_{k}": power for k, power in enumerate(groups, 1) if len(groups) > 1}
        return by_period({"power": groups.sum(axis=0)} | each, self.clock or Clock(groups.shape[1]))

    def sentence(self) -> str:
        if np.isnan(self.peak):
            return "There is no forecast for this price: no model of the load could be fitted yet."
        text = f"Forecast, an estimate: a {self.measure} of {amount(self.peak)} kW"
        if np.isinf(self.peak_upper):
            return f"{text}."
        return f"{text}, with a bound of {amount(self.peak_upper)} kW that is {MEANT}."

    def alert(self, limit_kw: float | None) -> str | None:
        """What the operator must know the day before."""
        limit = None if limit_kw is None else f"the limit of {amount(limit_kw)} kW"
        if np.isinf(self.peak_upper):
            text = "NO BOUND YET: too few days have been read to say how far off a forecast may be."
            if limit_kw is not None and self.peak > limit_kw:
                return f"LIMIT AT RISK: the forecast itself is over {limit}. {text}"
            return f"{text} The day may go over {limit}." if limit else text
        if not self.limit_at_risk:
            return None
        return (
            f"LIMIT AT RISK: no price was found that keeps the bound under {limit}. "
            "Prepare other measures for that day."
        )

    def _summary(self) -> Summary:
        if np.isinf(self.peak_upper):
            return Summary(f"{self.sentence()} It has no bound yet.", {})
        over = " The bound is over the limit." if self.limit_at_risk else ""
        return Summary(self.sentence() + over, {})
