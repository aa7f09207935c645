"""What samples prove when their error has a bound: a rounding meter, regret, or none at all."""

import contextlib
import time
from math import hypot

import numpy as np

from pfl import tolerances
from pfl.arrays import Floats, Table, unit_rows
from pfl.errors import SolverError
from pfl.evidence.allowance import Allowance
from pfl.evidence.base import Evidence, Opening
from pfl.evidence.boxes import Boxes
from pfl.geometry.cheapest import cheapest
from pfl.geometry.cuts import Cuts, Lowest
from pfl.geometry.frame import Frame
from pfl.geometry.hull import Hull, outermost_first
from pfl.geometry.nearest import extreme_points
from pfl.limits import EXACT_PERIODS
from pfl.samples import Samples
from pfl.tariff import Tariff

# A hull is given up beyond this many facets: within the exact horizon, and past it.
_MOST_FACETS = (3_000_000, 3_000)
# A probe leaves its cut's shift open along its price, so it is worth a day only if more are open.
_SHIFTS_WORTH_A_PROBE = 2.0
# Samples that are thicker than this share of their range are not flat by any rounding.
_THICK = 1e-2


class BoundedEvidence(Evidence):
    """The inner set is the hull of the readings. Each cut is moved back by the allowance.

    Where nothing is declared, the step of the readings becomes the allowance if it explains every
    conflict or, for readings that were written down, all of the samples' thickness.
    """

    def __init__(self, samples: Samples, tariff: Tariff, allowance: Allowance) -> None:
        super().__init__(samples.periods, tariff, allowance)
        # What the user gave, and that with any step which conflicts have shown.
        self._declared = self._needed = allowance
        self._history = samples
        self._dates: list[str] = []
        self._prices = Table(samples.cut_prices)
        self._powers = Table(samples.powers)
        self._published = {price.tobytes() for price in samples.cut_prices}
        self._low = samples.powers.min(axis=0, initial=np.inf)
        self._high = samples.powers.max(axis=0, initial=-np.inf)
        self._hull: Hull | None = None
        self._waiting: list[int] = []
        self._seen = 0
        self._thick = False
        self._least_costs = np.empty(0)
        self._rebuild()
        self._blame_rounding()

    def __len__(self) -> int:
        return len(self._prices.rows)

    @property
    def samples(self) -> Samples:
        known = len(self._history)
        added = self._prices.rows[known:], self._powers.rows[known:], tuple(self._dates)
        return self._history + Samples(*added)

    @property
    def frame(self) -> Frame:
        return self._frame

    @property
    def cuts(self) -> Cuts:
        return self._cuts

    @property
    def points(self) -> Floats:
        return self._points.rows

    @property
    def boxes(self) -> Boxes:
        return Boxes(self.points, np.full_like(self.points, self.margin / self.frame.scale))

    @property
    def margin(self) -> float:
        return self.allowance.half_step

    @property
    def consistent(self) -> bool:
        return self.contradiction <= tolerances.CONTRADICTION

    @property
    def span(self) -> float:
        return max(*(self._high - self._low).tolist(), 0.0)

    def overshoot(self, direction: Floats, known: Lowest | None = None) -> tuple[float, Lowest]:
        """How far Π reaches past the hull along a unit price, and where."""
        if known is None or known.point is None or not self.cuts.holds(known.point):
            known = self.cuts.lowest(direction, known.basis if known else None)
        return float((self.points @ direction).min(initial=np.inf)) - known.value, known

    def opening(self, price: Floats, known: Lowest | None = None) -> Opening | None:
        length = hypot(*price.tolist())
        if not length or self.published(price):
            return None
        slack, lowest = self.overshoot(price / length, known)
        doubt = _SHIFTS_WORTH_A_PROBE * (self._cut_shifts(price)[0] + self._blur)
        return Opening(slack, lowest) if slack > tolerances.CONFIRMED + doubt else None

    def answered(self, price: Floats) -> bool:
        return price.tobytes() in self._published

    def least_regret(self) -> tuple[float, int]:
        prices = self._prices.rows
        normals = unit_rows(prices)
        if len(self._least_costs) < len(self):
            self._least_costs = cheapest(normals, self.points)[0]
        excess = (normals * self.points).sum(axis=1) - self._least_costs
        excess = excess * self.frame.scale - 2 * self._declared.rounding(prices)
        overpaid = excess * (prices * normals).sum(axis=1) * self.allowance.period_hours
        return max(float(overpaid.max()), 0.0), int(overpaid.argmax())

    def add(self, price: Floats, power: Floats, date: str = "") -> None:
        self._dates.append(date)
        agreed = self.consistent
        self._prices.append(price)
        self._powers.append(power)
        self._published.add(price.tobytes())
        self._low, self._high = np.minimum(self._low, power), np.maximum(self._high, power)
        self._points.append(self.frame.inward(power))
        growth = Frame.spanning(self._low, self._high).scale / self.frame.scale
        doubts = self._blur, self.allowance
        if len(self) == 1 or not 1 <= growth <= 2 or self._doubts_of_thinness() != doubts:
            self._rebuild()
        else:
            self._cut_by_newest(price)
        if agreed:
            self._blame_rounding()

    def hull(self, deadline: float = np.inf) -> Hull:
        """Conv(Γ) + C* to steer by: a point within the samples' doubt of it adds no vertex.

        Raises SolverError if it is out of reach.
        """
        most = _MOST_FACETS[self.periods > EXACT_PERIODS]
        if self.periods > 12 and len(self.rays) > self.periods:
            raise SolverError("the tariff has too many corners to list")
        if self._hull is None:
            self._waiting = outermost_first(self.points)
            self._hull = Hull(self.points[self._waiting.pop()], self.rays, self._doubt())
            self._seen = len(self)
        self._waiting += range(self._seen, len(self))
        self._seen = len(self)
        while self._waiting:
            if len(self._hull) > most or time.monotonic() > deadline:
                raise SolverError("the hull of the samples has too many facets to list")
            self._hull.add(self.points[self._waiting.pop()])
        return self._hull

    def inner_facets(self, deadline: float = np.inf) -> Floats | None:
        return None if self._doubt() else self.hull(deadline).halfspaces()

    def vertices(self, deadline: float = np.inf) -> Floats:
        points = np.unique(self.points, axis=0)
        known = points[:0]
        if not self._doubt() and self.consistent and self.periods <= EXACT_PERIODS:
            with contextlib.suppress(SolverError):
                known = self.hull(deadline).vertices()
        if len(known) and not self.tariff.restricted:
            return known
        # A tariff's blind side hides some vertices from that hull.
        seen = set(map(bytes, known))
        try:
            return extreme_points(points[[bytes(point) not in seen for point in points]], known)
        except SolverError:
            return points

    def powers(self, points: Floats) -> Floats:
        """The metered numbers themselves, not their round trip through the frame."""
        metered = dict(zip(map(bytes, self.points), self._powers.rows, strict=True))
        return np.array([metered[bytes(point)] for point in points])

    def _cut_shifts(self, prices: Floats) -> tuple[Floats | float, Floats | float]:
        """How far below its own sample a price's cut lies, and how far another reading may."""
        if not self.allowance:
            return 0.0, 0.0
        cut = self.allowance.cut_shift(prices) / self.frame.scale
        return cut, cut + self.allowance.rounding(prices) / self.frame.scale

    def _doubt(self) -> float:
        """A typical cut_shift, at the tariff's limit."""
        return float(self._cut_shifts(np.full(self.periods, self.tariff.largest))[0]) + self._blur

    def _doubts_of_thinness(self) -> tuple[float, Allowance]:
        """The blur and the allowance for samples that may be flat up to their last digits.

        Cuts from the two sides of such a region are almost parallel, and readings are too coarse
        to say where they cross. With every cut moved back, probes along the region find its edge.
        """
        if self._thick or len(self) < 3:
            return 0.0, self._needed
        centred = self.points - self.points.mean(axis=0)
        widths = np.ptp(centred @ np.linalg.svd(centred, full_matrices=False)[2].T, axis=0)
        self._thick = len(widths) == self.periods and widths.min() >= _THICK
        thinnest = widths[widths > tolerances.FLAT].min(initial=np.inf)
        blur = tolerances.BLUR if thinnest < tolerances.THIN else 0.0
        if thinnest < _THICK and self._declared.written and not self._needed:
            step = self.samples.step() or 0.0
            least = max(thinnest / (2 * self.periods), 2 * tolerances.PRECISION)
            if step / self.frame.scale > least:
                return blur, self._declared.inferring(step)
        return blur, self._needed

    def _cut_by_newest(self, price: Floats) -> None:
        planes, point = self.cuts.planes, self.points[-1]
        heights = planes @ np.array([*point.tolist(), 1.0]) - self._blur
        if heights.min(initial=0.0) < -tolerances.TIE:
            undercut = self._floors.rows[:, 0] - planes[:, :-1] @ point
            self.contradiction = max(self.contradiction, float(undercut.max()))
            self.cuts.give_way(np.maximum(-heights, 0.0))
        if length := hypot(*price.tolist()):
            normal = price / length
            costs = self.points @ normal
            own, least = float(costs[-1]), float(costs.min())
            cut, floor = self._cut_shifts(price)
            self.contradiction = max(self.contradiction, float(own - floor - least))
            self._floors.append(np.array([own - floor]))
            self.cuts.add(np.array([*normal.tolist(), self._blur - min(float(own - cut), least)]))

    def _rebuild(self) -> None:
        """Start again in a frame that fits the samples."""
        self._frame = Frame.around(self._powers.rows)
        self._points = Table(self.frame.inward(self._powers.rows))
        self._thick = False
        self._blur, self.allowance = self._doubts_of_thinness()
        normals = unit_rows(self._prices.rows)
        own = (normals * self.points).sum(axis=1)
        least = self._least_costs = cheapest(normals, self.points)[0] if len(self) else own
        cut, floor = self._cut_shifts(self._prices.rows)
        self.contradiction = float((own - floor - least).max(initial=0.0))
        # Cuts give way to the samples, so that rounding can never empty Π.
        levels, priced = np.minimum(own - cut, least) - self._blur, normals.any(axis=1)
        self._cuts = Cuts(np.column_stack([normals, -levels])[priced])
        self._floors = Table((own - floor)[priced, None])
        self._hull = None

    def _blame_rounding(self) -> None:
        if self.consistent or self._declared or not (step := self.samples.step()):
            return
        # Rounding moves two readings apart by at most √T steps along any price.
        if self.contradiction > 2 * np.sqrt(self.periods) * step / self.frame.scale:
            return
        self._needed = self._declared.inferring(step)
        self._rebuild()
        if not self.consistent:
            self._needed = self._declared
            self._rebuild()
