"""The load's least cost at any price, from both sides, without listing a vertex."""

import contextlib
from dataclasses import dataclass, field, replace

import numpy as np

from pfl import tolerances
from pfl.arrays import Floats, unit_rows
from pfl.errors import InputError, SolverError
from pfl.evidence.base import Evidence
from pfl.formats.frames import DataFrame, Dates, by_day
from pfl.summary import Summarised, Summary
from pfl.wording import amount, counted


@dataclass(frozen=True, eq=False, repr=False)
class Brackets(Summarised):
    """What the samples prove about the load's least cost λ·P at each of K prices λ.

    Attributes:
        cost_lower: A lower bound in price × kW, shape (K,); minus infinity where there is none.
            Times the periods' length in hours, it is in price × kWh.
        cost_upper: An upper bound, likewise.
        power: A schedule in kW, shape (K, T). One within `margin` of it is feasible and costs at
            most `cost_upper`.
        margin: In kW, shape (K, T). For exact readings it is zero.
        dates: The K dates of the prices, if they had any.
    """

    cost_lower: Floats
    cost_upper: Floats
    power: Floats
    margin: Floats
    # Not among the instance's values unless there are dates, as those values are written as JSON.
    dates: Dates = field(default=None, init=False)

    def dated(self, dates: Dates) -> "Brackets":
        found = replace(self)
        if dates:
            object.__setattr__(found, "dates", dates)
        return found

    def to_frame(self) -> DataFrame:
        """A pandas table with a row for each price, by date if the prices had dates."""
        costs = {"cost_lower": self.cost_lower[:, None], "cost_upper": self.cost_upper[:, None]}
        return by_day(costs | {"power": self.power, "margin": self.margin}, self.dates)

    def _summary(self) -> Summary:
        widths = (self.cost_upper - self.cost_lower)[np.isfinite(self.cost_lower)]
        headline = (
            f"The load's least cost is bounded from both sides at {len(widths):,} of "
            f"{counted(len(self.power), 'price')}."
        )
        lines = {}
        if len(widths):
            lines["Width"] = (
                f"The bounds are {amount(widths.mean())} apart on average and "
                f"{amount(widths.max())} at the most, in price × kW summed over the periods."
            )
        if self.margin.any():
            lines["Noise"] = self.noise()
        return Summary(headline, lines)

    def noise(self) -> str:
        return f"Each schedule is feasible only to within {amount(self.margin.max())} kW."


def brackets(prices: Floats, evidence: Evidence) -> Brackets:
    """Raises InputError if there are no samples, or they contradict each other."""
    if not len(evidence) or not evidence.consistent or not len(evidence.boxes.centres):
        raise InputError(
            "The samples bound no cost: there are none, or they contradict each other. "
            "'pfl-probe audit' says more."
        )
    frame, cuts, boxes, doubt = (
        evidence.frame,
        evidence.cuts,
        evidence.boxes,
        evidence.contradiction,
    )
    normals = unit_rows(prices)
    lowest = np.full(len(prices), -np.inf)
    for index, normal in enumerate(normals):
        with contextlib.suppress(SolverError):
            lowest[index] = cuts.lowest(normal).value if normal.any() else 0.0
    best = boxes.cheapest(normals)
    power, margin = frame.outward(boxes.centres[best]), boxes.radii[best] * frame.scale
    lengths = (prices * normals).sum(axis=1) * frame.scale
    lower = prices @ frame.origin + lengths * (lowest - doubt - tolerances.CONFIRMED)
    return Brackets(lower, (prices * power + np.abs(prices) * margin).sum(axis=1), power, margin)
