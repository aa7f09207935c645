"""A result: its findings, and the forms that they can be given."""

from dataclasses import dataclass

from agent.answers.steering import SteeringAnswer
from agent.blocks import What, block_of
from agent.findings import Findings, Status, plain
from agent.summary import periods, whole
from pfl.blocks.block import Block
from pfl.formats.frames import DataFrame, by_period
from pfl.summary import Summarised, Summary

__all__ = ["Result", "Status", "plain"]


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Result(Summarised, Findings):
    """A verdict with its evidence. docs/reference/files.md has each field.

    Attributes:
        status: Whether the samples identify the load's region; `reason` says why.
        inner: Profiles in kW whose mixes are feasible, shape (V, T).
        outer: Limits a·P ≤ b on the power in kW, as rows [a, b], shape (F, T + 1).
        sure_range: Each period's least and most power in kW in the inner set, shape (T, 2);
            `possible_range` is the same for the outer set.
        gap_lower: With `gap_upper`, bounds in kW on the distance between the two sets.
        goal: The answer to the goal, as a dict with `lower` and `upper` in kW.
        daily_bounds: For a peak, bounds on each day's least one and on the period's, as a dict.
        steering: What steering achieved and cost, as a dict.
        mean_steered_day: The steered days' means, each of shape (T,). No file keeps them.
    """

    def block(self, what: What = "inner") -> Block:
        """The "inner" set, the "outer" set or the "model", to add to an optimisation problem."""
        return block_of(self, what)

    def to_frame(self) -> DataFrame:
        """A pandas table with a row for each period, by clock time where they fill 24 hours.

        It has those of these columns that are known, with power in kW: the `mean_power`,
        `mean_price` and `mean_market` price of the steered days; a goal's `schedule`, its
        `base` or `target`, its `best_price` and the `best_price_power` metered at that; the ends
        of `sure_range` and `possible_range`, as `sure_min` and so on; and the `next_price`.
        """
        return by_period(periods.columns(self), self.clock)

    def _summary(self) -> Summary:
        steering = SteeringAnswer.of(self)
        groups = len(steering.groups if steering else self.groups or ())
        return whole.summary(self, whole.Context(groups=groups or 1))
