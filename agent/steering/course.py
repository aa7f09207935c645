"""The prices that customers have met so far, day after day, and the library's plans at them."""

from dataclasses import dataclass, replace

import numpy as np

from agent.day_log import DayLog
from pfl import Samples
from pfl.arrays import Flags, Floats, Ints
from pfl.day import as_date
from pfl.fitting.population.library import Library
from pfl.fitting.population.regression import Plans
from pfl.loads.stages import State, links


@dataclass(frozen=True, eq=False)
class Course:
    """Every day before today whose prices are known, with or without a reading.

    Attributes:
        numbers: Rising, and consecutive for consecutive days, shape (D,).
        prices: Each group's and then the market's, shape (G + 1, D, T).
        following: The next day's prices, as far as they bore on the day's reading.
        continues: Whether a day comes right after the one before it.
        places: For each of the days that are learnt from, its place among these.
        reaches_today: Whether the last of them is yesterday.
    """

    numbers: Ints
    prices: Floats
    following: Floats
    continues: Flags
    places: Ints
    reaches_today: bool

    @classmethod
    def of(cls, log: DayLog, days: Samples) -> "Course":
        """`days` are whole and in order. Without a date on each, they count as consecutive."""
        groups, periods, today = log.groups, log.periods, as_date(log.today.date)
        dates = [as_date(label) for label in (days.dates or ("",))[::groups]]
        if today and all(dates):
            known = log.samples + Samples.of(
                [replace(day, power=0 * day.price) for day in log.pending], periods
            )
            rows = known.whole_days(groups)
            found = [as_date((known.dates or ())[row]) for row in rows[:, 0]]
            numbers = np.array([date.toordinal() if date else 0 for date in found])
            own = np.array([date.toordinal() for date in dates if date])
            end = today.toordinal()
            kept = np.flatnonzero(((numbers >= own[0]) & (numbers < end)) | np.isin(numbers, own))
            kept = kept[np.argsort(numbers[kept])]
            known, numbers = known[rows[kept].ravel().tolist()], numbers[kept]
        else:
            known, end = days, len(days) // groups
            own = numbers = np.arange(end)
        prices = known.prices.reshape(-1, groups, periods).swapaxes(0, 1)
        markets = known.column("market", periods)[::groups]
        markets = np.where(np.isnan(markets), prices.mean(axis=0), markets)
        prices = np.concatenate([prices, markets[None]])
        continues = links(numbers, markets)[1]
        following = np.array([links(numbers, series)[0] for series in prices])
        # A history was read before steering began, when the market's price was still to follow.
        steered = known.column("forecast_steered")[::groups, 0] == 1
        following[:, ~steered & np.roll(steered, -1)] = following[
            -1, ~steered & np.roll(steered, -1)
        ]
        reaches_today = bool(numbers[-1] == end - 1)
        if reaches_today and log.market is not None and not steered[-1]:
            following[:, -1] = log.market
        return cls(
            numbers, prices, following, continues, np.searchsorted(numbers, own), reaches_today
        )


class CoursePlans:
    """A `library`'s plans along a `course`. Series G, after the groups, is the market's."""

    def __init__(self, course: Course, library: Library) -> None:
        self.course, self.library = course, library
        self._groups = len(course.prices) - 1
        self._played: dict[int, tuple[Floats, State | None]] = {}

    def for_fit(self, joined: float) -> Plans:
        """Where that share of the customers answers its group's price, the rest the market's."""

        def plans(rows: Ints) -> Floats:
            days, groups = np.divmod(rows, self._groups)
            found = np.empty((len(rows), self.library.periods, len(self.library)))
            for group in np.unique(groups):
                found[groups == group] = self._series(group)[0][days[groups == group]]
            return (
                joined * found + (1 - joined) * self._series(-1)[0][days] if joined < 1 else found
            )

        return plans

    def state(self, series: int, market: Floats) -> State:
        """At today's publication. A yesterday that is not known is taken to be like `market`."""
        state, stages = self._series(series)[1], self.library.stages
        assert stages is not None
        assert state is not None
        return state if self.course.reaches_today else stages.after_days_like(market)

    def _series(self, series: int) -> tuple[Floats, State | None]:
        if series not in self._played:
            course, stages = self.course, self.library.stages
            prices, state = course.prices[series], None
            if stages is None:
                plans = self.library.plans(prices[course.places])
            else:
                days = list(stages.days(prices, course.following[series], course.continues))
                plans, state = np.array([days[place][0] for place in course.places]), days[-1][1]
            self._played[series] = plans, state
        return self._played[series]
