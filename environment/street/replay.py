"""Real charging sessions, dealt out to a street's homes and laid on its dates."""

import datetime
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from environment.exports.sessions import Sessions
from environment.street.drivers import Stays
from environment.street.homes import Homes
from pfl.wording import counted

_WEEK = 7 * 24
# A shorter file shows too little of the drivers' habits to stand in for other dates.
_LEAST_WEEKS_REPEATED = 2


class Replay:
    """Each home with a car gets one of the file's drivers, in an order that `seed` draws.

    A simulation that does not `start` within the file gets it moved by whole weeks. After the
    file's end its last whole weeks come again. Where there are more cars than drivers, a driver
    serves again, a week further on in the file.
    """

    def __init__(self, sessions: Sessions, homes: Homes, seed: int, start: datetime.date) -> None:
        first, last = sessions.first.toordinal(), sessions.last.toordinal()
        inside = first - 7 < start.toordinal() <= last
        self._moved_days = 0 if inside else 7 * ((start.toordinal() - first) // 7)
        self._start, self._sessions = start, sessions
        self._end = 24.0 * (last + 1 + self._moved_days - start.toordinal())
        weeks = (last + 1 - first) // 7
        self._cycle = _WEEK * weeks if weeks >= _LEAST_WEEKS_REPEATED else 0
        self._cars = int(homes.has_car.sum())

        order = np.random.default_rng([seed, 1]).permutation(sessions.drivers)
        rounds, turns = np.divmod(np.arange(self._cars), sessions.drivers)
        car, row = np.nonzero(order[turns][:, None] == sessions.driver)
        home = np.flatnonzero(homes.has_car)[car]
        kw = np.where(np.isnan(sessions.kw[row]), homes.car_power[home], sessions.kw[row])
        kw = np.maximum(kw, sessions.least_kw[row])
        times = sessions.plug_in[row], sessions.plug_out[row]
        arrives, leaves = (hours + 24.0 * (self._moved_days - start.toordinal()) for hours in times)
        hours = sessions.kwh[row] / kw
        # A session without a known end lasts as long as it charges.
        leaves = np.where(np.isnan(leaves), arrives + hours, leaves)
        self._stays = Stays(home, np.arange(len(row)), arrives, leaves, kw, hours)
        self._ahead = _WEEK * rounds[car] % self._cycle if self._cycle else np.zeros(len(row))

    def stays(self, start: float, end: float) -> Stays:
        """Those between two times, in hours from the first midnight."""
        stays = self._stays.later(-self._ahead)
        found = [stays.during(start, end)]
        if self._cycle:
            again = stays[self._stays.arrives >= self._end - self._cycle]
            # A stay may last beyond the cycle that it began in.
            first = max(int((start - self._end) // self._cycle), 1)
            for cycle in range(first, int((end - self._end) // self._cycle) + 3):
                own = again.later(cycle * self._cycle).during(start, end)
                found.append(replace(own, key=own.key + cycle * len(stays.key)))
        return Stays.joined(found)

    def remarks(self, days: int) -> Iterator[str]:
        """What to know of a replay over so many `days`."""
        sessions, name = self._sessions, self._sessions.name
        if repairs := sessions.repairs():
            yield repairs
        if self._moved_days:
            moved = counted(abs(self._moved_days) // 7, "week")
            yield (
                f"The sessions of {name} begin on {sessions.first}. They are moved by {moved}, to "
                f"the simulation's start on {self._start}."
            )
        if 24 * days > self._end:
            last = self._start + datetime.timedelta(hours=self._end - 24)
            again = f"Its last {counted(self._cycle // _WEEK, 'week')} then come again."
            after = again if self._cycle else "It is too short to repeat, so no car comes later."
            yield f"The sessions of {name} reach to {last} of the simulation. {after}"
        if self._cars > sessions.drivers:
            how = "on other weeks of the file" if self._cycle else "at the very same times"
            yield (
                f"{name} has {counted(sessions.drivers, 'driver')} for {self._cars:,} cars, so "
                f"some serve more than once, {how}."
            )
