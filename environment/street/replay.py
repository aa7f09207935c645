"""Real charging sessions, dealt out to a street's homes and laid on its dates."""

import datetime
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from environment.exports.sessions import Sessions
from environment.street.drivers import Stays
from environment.street.homes import Homes
from pfl.arrays import Floats
from pfl.errors import InputError
from pfl.wording import counted

_WEEK = 7 * 24
# Enough to part the copies of a session, and too little to change a driver's habits.
_MOST_SHIFT_MINUTES = 60
# So many days without a plug-in are more likely a hole in the file than a quiet street.
_GAP_DAYS = 7


class Replay:
    """Each home with a car gets one of the file's drivers, in an order that `seed` draws.

    A simulation that does not `start` within the file, or in the week before it, gets it moved by
    whole weeks. The file's whole weeks come again on the days before and after it. Where there are
    more cars than drivers, a driver serves again, a week further on in the file; when the weeks
    are used up, on the same ones at shifted times.
    """

    def __init__(self, sessions: Sessions, homes: Homes, seed: int, start: datetime.date) -> None:
        first, last = sessions.first.toordinal(), sessions.last.toordinal()
        inside = first - 7 < start.toordinal() <= last
        self._moved_days = 0 if inside else 7 * ((start.toordinal() - first) // 7)
        self._start, self._sessions = start, sessions
        # Times are hours from the simulation's first midnight, and this turns the file's into them.
        self._offset = 24.0 * (self._moved_days - start.toordinal())
        self._begin, self._end = 24 * first + self._offset, 24 * (last + 1) + self._offset
        self._weeks = (last + 1 - first) // 7
        self._cars = int(homes.has_car.sum())
        self._distinct_cars = sessions.drivers * max(self._weeks, 1)

        rng = np.random.default_rng([seed, 1])
        order = rng.permutation(sessions.drivers)
        rounds, turns = np.divmod(np.arange(self._cars), sessions.drivers)
        car, row = np.nonzero(order[turns][:, None] == sessions.driver)
        home = np.flatnonzero(homes.has_car)[car]
        kw = np.where(np.isnan(sessions.kw[row]), homes.car_power[home], sessions.kw[row])
        kw = np.maximum(kw, sessions.least_kw[row])
        arrives = sessions.plug_in[row] + self._offset
        leaves = sessions.plug_out[row] + self._offset
        hours = sessions.kwh[row] / kw
        # A session without a known end lasts as long as it charges.
        leaves = np.where(np.isnan(leaves), arrives + hours, leaves)
        self._stays = Stays(home, np.arange(len(row)), arrives, leaves, kw, hours)
        self._longest = float(np.max(leaves - arrives, initial=0))
        self._ahead = (_WEEK * (rounds % max(self._weeks, 1)) + self._shifts(rng))[car]

    def _shifts(self, rng: np.random.Generator) -> Floats:
        """Each car's in hours: none for the first on a driver's week, and another for each copy."""
        most = _MOST_SHIFT_MINUTES
        minutes = rng.permutation(np.r_[-most:0, 1 : most + 1])
        copy, original = np.divmod(np.arange(self._cars), self._distinct_cars)
        places = rng.integers(len(minutes), size=self._distinct_cars)[original] + copy
        return np.where(copy > 0, minutes[places % len(minutes)] / 60, 0.0)

    def stays(self, start: float, end: float) -> Stays:
        """Those between two times, in hours from the first midnight."""
        stays, cycle = self._stays.later(-self._ahead), _WEEK * self._weeks
        found = [stays.during(start, end)]
        if not cycle:
            return found[0]
        count = len(stays.key)
        if self._begin > 0:
            before = stays[self._stays.arrives < self._begin + cycle]
            own = before.later(-cycle).during(start, end)
            found.append(replace(own, key=own.key + count))
        again = stays[self._stays.arrives >= self._end - cycle]
        # A stay may last beyond the cycle that it began in.
        first = max(int((start - self._longest - self._end) // cycle), 1)
        for number in range(first, int((end - self._end) // cycle) + 3):
            own = again.later(number * cycle).during(start, end)
            found.append(replace(own, key=own.key + (number + 1) * count))
        return Stays.joined(found)

    def check(self, days: int | None) -> None:
        """Raises InputError if the file cannot fill so many `days`; None is any number."""
        sessions = self._sessions
        # The day on which the last car leaves may be played to its end.
        last = np.fmax(sessions.plug_in, sessions.plug_out).max() + self._offset
        if self._weeks or (days is not None and self._begin <= 0 and days <= last // 24 + 1):
            return
        covered = counted((sessions.last - sessions.first).days + 1, "day")
        raise InputError(
            f"{sessions.name} covers {covered}, too few to repeat by whole weeks, so no car would "
            "come on some simulated days. Export a week or more, or set environment.start to "
            f"{sessions.first} and keep environment.history_days plus agent.max_probes within "
            f"{covered}."
        )

    def remarks(self, days: int) -> Iterator[str]:
        """What to know of a replay over so many `days`."""
        sessions = self._sessions
        yield sessions.reading()
        if repairs := sessions.repairs():
            yield repairs
        yield from self._remarks_on_dates(days)
        if self._cars > sessions.drivers:
            yield self._remark_on_cars()

    def _remarks_on_dates(self, days: int) -> Iterator[str]:
        sessions, name = self._sessions, self._sessions.name
        if self._moved_days:
            moved = counted(abs(self._moved_days) // 7, "week")
            yield (
                f"The sessions of {name} begin on {sessions.first}. They are moved by {moved}, to "
                f"the simulation's start on {self._start}."
            )
        if self._begin > 0:
            early = counted(int(self._begin // 24), "day")
            filled = "Those get the same weekdays of a later week."
            yield (
                f"The simulation starts {early} before the sessions of {name}. "
                f"{filled if self._weeks else 'It is too short to repeat, so no car comes then.'}"
            )
        if 24 * days > self._end:
            last = self._start + datetime.timedelta(hours=self._end - 24)
            if self._weeks > 1:
                after = f"Its last {self._weeks} weeks then come again."
            elif self._weeks:
                after = "Its last week then comes again and again, so all later weeks are alike."
            else:
                after = "It is too short to repeat, so no car comes later."
            yield f"The sessions of {name} reach to {last} of the simulation. {after}"
        if gap := self._longest_gap(days):
            yield (
                f"No car of {name} plugs in on {counted(len(gap), 'day')} in a row, from "
                f"{self._start + datetime.timedelta(gap.start)} of the simulation. If the file "
                "lacks those days, set environment.start to a date after them."
            )

    def _longest_gap(self, days: int) -> range:
        """The longest run of days without a plug-in, if it is long or all of the `days`."""
        busy = np.unique(self.stays(0, 24 * days).arrives // 24).astype(int)
        edges = np.r_[-1, busy[busy >= 0], days]
        place = int(np.diff(edges).argmax())
        gap = range(edges[place] + 1, edges[place + 1])
        return gap if self._cars and len(gap) >= min(_GAP_DAYS, days) else range(0)

    def _remark_on_cars(self) -> str:
        drivers = self._sessions.drivers
        said = f"{self._sessions.name} has {counted(drivers, 'driver')} for {self._cars:,} cars."
        if self._weeks > 1:
            said += " Some serve more than once, on other weeks of the file."
        if (copies := self._cars - self._distinct_cars) > 0:
            said += (
                f" That is enough for {counted(self._distinct_cars, 'car')}. The sessions of the "
                f"other {copies:,} are copies, shifted by up to {_MOST_SHIFT_MINUTES} minutes, so "
                "cars come on the same days more often than real ones. A longer file needs fewer "
                "copies."
            )
        return said
