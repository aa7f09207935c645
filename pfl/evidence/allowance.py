"""How far samples may depart from model (1) without contradicting it."""

from dataclasses import dataclass, field, replace

import numpy as np

from pfl.arrays import Floats, unit_rows
from pfl.noise import Noise

_STEPS_OF_TOLERANCE = 10
_REGRETS_OF_TOLERANCE = 3
# A gap above this share of the range is never called `identified` merely because regret is large.
_MOST_TOLERANCE_FOR_REGRET = 0.01
_TOLERANCE_WHERE_DAYS_DIFFER = 0.05

ONLY_THE_HULL = (
    "The load has on/off devices or integer columns, so this describes the hull of its region: "
    "only the metered profiles are sure to be feasible, not what lies between them."
)
_OTHER_PRICES = (
    "A feed-in price or a charge for power breaks that, perhaps without any conflict. A device "
    "that ignores prices, such as a car that charges at once, counts as fixed demand, so control "
    "of it could do better than a bound says."
)


@dataclass(frozen=True)
class Allowance:
    """The meter's `noise` and rounding, and the `regret`: what the load may overpay in a day.

    Regret is in price × kWh. `inferred` says that the meter's step was read off the readings.
    A load with `on_off` devices need not be able to draw a mix of its profiles. Readings that are
    `written`, as in a file, may have been rounded to the digits that they show. Where
    `days_differ`, the random noise is not declared but measured, and claims are about their mean.
    """

    noise: Noise = field(default_factory=Noise)
    regret: float = 0.0
    period_hours: float = 1.0
    confidence: float = 0.95
    inferred: bool = False
    on_off: bool = False
    written: bool = True
    days_differ: bool = False

    def __bool__(self) -> bool:
        return bool(self.noise or self.regret or self.days_differ)

    @property
    def statistical(self) -> bool:
        """Whether readings scatter at random, so that claims hold only with the `confidence`."""
        return self.noise.random or self.days_differ

    @property
    def half_step(self) -> float:
        """δ: how far rounding can move a reading, in kW."""
        return self.noise.resolution_kw / 2

    def with_noise(self, **sizes: float) -> "Allowance":
        return replace(self, noise=self.noise.model_copy(update=sizes))

    def inferring(self, step: float) -> "Allowance":
        return replace(self.with_noise(resolution_kw=step), inferred=True)

    def rounding(self, prices: Floats) -> Floats:
        """How far rounding can move a reading along each price, in kW."""
        return np.asarray(self.half_step * np.abs(unit_rows(prices)).sum(axis=-1))

    def regret_shift(self, prices: Floats) -> Floats:
        """How far the load may stop short of its optimum along each price, in kW."""
        lengths = (prices * unit_rows(prices)).sum(axis=-1)
        return np.asarray(self.regret / self.period_hours / np.where(lengths > 0, lengths, np.inf))

    def cut_shift(self, prices: Floats) -> Floats:
        """How far each price's cut is moved back, in kW. Repeats do not shrink this."""
        return self.rounding(prices) + self.regret_shift(prices)

    def tolerance(self, span: float, largest_price: float) -> float:
        """The gap in kW at which to stop, where the user gives none."""
        regret = _REGRETS_OF_TOLERANCE * self.regret / self.period_hours / largest_price
        steps = _STEPS_OF_TOLERANCE * self.noise.resolution_kw
        steps += _TOLERANCE_WHERE_DAYS_DIFFER * span * self.days_differ
        return steps + min(regret, _MOST_TOLERANCE_FOR_REGRET * span)

    def assumptions(self, interleaved: bool = False) -> tuple[str, ...]:
        """Everything that the inner and the outer set rest on.

        `interleaved` says that the days behind the two sets were drawn by lot from the same weeks.
        """
        choice = "The load draws the cheapest power that it can at the recorded prices."
        if self.regret:
            choice = (
                f"At the recorded prices the load overpays by at most {self.regret:g} a day, in "
                f"price × kWh, with periods of {self.period_hours:g} h."
            )
        return (*self.readings(interleaved), *self.region(), choice, _OTHER_PRICES)

    def region(self) -> list[str]:
        """What is assumed of the load's region."""
        if self.days_differ:
            return [
                "The claims are about the average of the days that count, and promise nothing for "
                "any one day.",
                *[ONLY_THE_HULL] * self.on_off,
            ]
        if self.on_off:
            return ["The load's region is the same on every day.", ONLY_THE_HULL]
        return [
            "The load's region is the same on every day, and convex: it has no on/off devices, no "
            "charger with a least power, and no lossy battery that is barred from charging and "
            "discharging in the same period."
        ]

    def readings(self, interleaved: bool = False) -> list[str]:
        """What is assumed of the meter, and of the days' scatter."""
        step, sentences = self.noise.resolution_kw, []
        if self.days_differ:
            drift = "but for a slow drift" if interleaved else "and do not drift with the season"
            sentences.append(
                f"The claims hold together with a confidence of {100 * self.confidence:g} %, if "
                f"the meter is unbiased, the days are independent {drift}, and a mean "
                "of ten or more days is close to normal."
            )
        elif self.noise.random:
            sentences.append(
                f"The claims hold together with a confidence of {100 * self.confidence:g} %, if "
                "the noise is normal, unbiased, independent and no larger than declared."
            )
        if self.inferred:
            sentences.append(
                f"The readings are rounded to steps of {step:g} kW and have no other error or "
                "bias. That was not declared: it is the step that they were written in."
            )
        elif step:
            sentences.append(
                f"The readings are rounded to steps of {step:g} kW and have no other bias."
            )
        return sentences or ["The readings are exact, with no rounding, noise or bias."]
