"""A one-day fleet's plans on a timeline, at many prices and without a simulation.

Each publication starts a *stage* of 24 hours: the evening of the day before, and the morning of the
day that was published. A day's power is thus the end of one stage and the start of the next.
"""

import copy
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pfl.arrays import Flags, Floats, Ints
from pfl.loads._level import level_plans
from pfl.loads._storage import stage_plans
from pfl.loads.ahead import impatience
from pfl.loads.fleet import Fleet
from pfl.loads.timeline import daily, lasting, lasts, stays_overnight

# Day-ahead prices come at about 13:00.
NOTICE_HOURS = 11.0


class State(NamedTuple):
    """What N devices bring to a publication. Each field may have a first axis for several cases.

    Attributes:
        evening: The prices that are already published for the rest of the day, shape (E,).
        energies: What each device holds, shape (N,).
        promised: The kW that jobs of that day have planned for its rest, shape (E, N).
    """

    evening: Floats
    energies: Floats
    promised: Floats

    def of_devices(self, devices: Ints) -> "State":
        return State(self.evening, self.energies[..., devices], self.promised[..., devices])


class Stages:
    """With `remember`, it keeps each stage, so that a daily refit plans only new days."""

    def __init__(self, fleet: Fleet, *, remember: bool = False) -> None:
        self.periods = periods = fleet.power_min.shape[1]
        self.evening = evening = int(NOTICE_HOURS * periods / 24)
        self._lasts, overnight = lasts(fleet), stays_overnight(fleet)
        within_a_day, count = ~self._lasts & ~overnight, evening + periods
        parts = [
            lasting([(fleet, np.arange(len(fleet)))] * 2, periods - evening, count)[0],
            daily(fleet[overnight], evening - periods, count),
            daily(fleet[within_a_day], evening, count),
        ]
        order = np.concatenate(list(map(np.flatnonzero, (self._lasts, overnight, within_a_day))))
        laid = Fleet.joined(parts)[np.argsort(order)]
        self._rows, self._usual = np.ascontiguousarray(laid.storage_rows()), laid.energy_initial
        self._is_level = (fleet.quadratic_charge == 0) & (fleet.quadratic_discharge == 0)
        self._known: dict[bytes, tuple[Floats, Floats]] | None = {} if remember else None

    def of_devices(self, devices: Ints) -> "Stages":
        some = copy.copy(self)
        some._rows, some._usual = self._rows[devices], self._usual[devices]
        some._lasts, some._is_level = self._lasts[devices], self._is_level[devices]
        some._known = None
        return some

    def step(self, state: State, prices: Floats) -> tuple[Floats, State]:
        """For each of K `prices` for the next day: the stage's kW (K, T, N), and the next state."""
        periods, count = self.periods, len(prices)
        known = np.hstack([np.broadcast_to(state.evening, (count, self.evening)), prices])
        energies = np.ascontiguousarray(np.broadcast_to(state.energies, (count, len(self._usual))))
        plans, energies = self._plans(known, energies)
        power = plans[:, :periods].copy()
        power[:, : self.evening] += state.promised
        # A store plans its next evening again. A job knew all its prices, and keeps to its plan.
        energies = np.where(self._lasts, energies, self._usual)
        return power, State(known[:, periods:], energies, plans[:, periods:] * ~self._lasts)

    def after_days_like(self, price: Floats) -> State:
        """For a day whose past is not known."""
        rest = State(price[len(price) - self.evening :], self._usual, np.zeros((self.evening, 1)))
        return self._advanced(rest, price)[1]

    def days(
        self, prices: Floats, following: Floats, continues: Flags
    ) -> Iterator[tuple[Floats, State]]:
        """Each day's kW (T, N), and the state at the publication of the next.

        Each day has its `prices` and those of the `following` day, and `continues` the row before
        it or not.
        """
        state, ahead = None, None
        for price, after, goes_on in zip(prices, following, continues, strict=True):
            if state is None or not goes_on:
                state, ahead = self.after_days_like(price), None
            is_planned = ahead is not None and (ahead[0] == price).all()
            morning, state = ahead[1] if ahead and is_planned else self._advanced(state, price)
            ahead = after, self._advanced(state, after)
            yield np.vstack([morning[self.evening :], ahead[1][0][: self.evening]]), state

    def _advanced(self, state: State, price: Floats) -> tuple[Floats, State]:
        power, after = self.step(state, price[None])
        return power[0], State(*(values[0] for values in after))

    def _plans(self, prices: Floats, energies: Floats) -> tuple[Floats, Floats]:
        key = b"" if self._known is None else prices.tobytes() + energies.tobytes()
        if self._known is not None and key in self._known:
            return self._known[key]
        plans, ends = self._planned(prices + impatience(prices), energies)
        if self._known is None:
            return plans, ends
        self._known[key] = plans.astype(np.float32), ends
        return self._known[key]

    def _planned(self, prices: Floats, energies: Floats) -> tuple[Floats, Floats]:
        (count, periods), devices = prices.shape, len(self._rows)
        plans, ends = np.empty((count, devices, periods)), np.empty((count, devices))
        medians = np.median(prices, axis=1)
        for planner, own in (level_plans, self._is_level), (stage_plans, ~self._is_level):
            initial = np.ascontiguousarray(energies[:, own])
            found = planner(prices, medians, self._rows[own], initial, self.periods)
            plans[:, own], ends[:, own] = found[0].swapaxes(1, 2), found[1]
        return plans.swapaxes(1, 2), ends


def links(numbers: Ints, prices: Floats) -> tuple[Floats, Flags]:
    """`following` and `continues` for days with these rising `numbers`, such as dates' ordinals.

    Where the next day is not known, the day's own price stands in for it.
    """
    continues = np.r_[False, np.diff(numbers) == 1]
    return np.where(np.roll(continues, -1)[:, None], np.roll(prices, -1, axis=0), prices), continues


def plans_in_turn(stages: Stages, prices: Floats, numbers: Ints) -> Floats:
    """Each device's kW on days with these `numbers`, in any order, shape (K, T, N)."""
    order = np.argsort(numbers, kind="stable")
    following, continues = links(numbers[order], prices[order])
    plans = np.array([day for day, _ in stages.days(prices[order], following, continues)])
    return np.asarray(plans[np.argsort(order)])
