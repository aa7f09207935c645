"""What exact samples prove: Conv(Γ) from inside and Π from outside."""

import time
from math import hypot

import numpy as np

from pfl import tolerances
from pfl.arrays import Floats, Table, unit_rows
from pfl.errors import SolverError
from pfl.evidence.boxes import Boxes
from pfl.evidence.sandwich import Sandwich
from pfl.geometry.cheapest import cheapest
from pfl.geometry.cuts import Cuts, Lowest
from pfl.geometry.frame import Frame
from pfl.geometry.hull import Hull
from pfl.limits import EXACT_PERIODS
from pfl.samples import Samples
from pfl.tariff import Tariff

# A hull is given up beyond this many facets: within the exact horizon, and past it.
_MOST_FACETS = (3_000_000, 3_000)


class Evidence:
    """The samples so far, with both bounds kept up to date.

    `contradiction` is the most by which one sample undercuts another at the other's price.
    """

    frame: Frame
    cuts: Cuts
    contradiction: float

    def __init__(self, samples: Samples, tariff: Tariff) -> None:
        self.periods = samples.periods
        self.tariff = tariff
        self.rays = tariff.blind_rays(self.periods)
        self._dates = samples.dates
        self._prices = Table(samples.prices)
        self._powers = Table(samples.powers)
        self._published = {price.tobytes() for price in samples.prices}
        self._low = samples.powers.min(axis=0, initial=np.inf)
        self._high = samples.powers.max(axis=0, initial=-np.inf)
        self._hull: Hull | None = None
        self._waiting: list[int] = []
        self._seen = 0
        self._rebuild()

    def __len__(self) -> int:
        return len(self._prices.rows)

    @property
    def samples(self) -> Samples:
        dates = self._dates and self._dates + ("",) * (len(self) - len(self._dates))
        return Samples(self._prices.rows, self._powers.rows, dates or None)

    @property
    def points(self) -> Floats:
        return self._points.rows

    @property
    def boxes(self) -> Boxes:
        return Boxes(self.points, 0 * self.points)

    @property
    def consistent(self) -> bool:
        return self.contradiction <= tolerances.CONTRADICTION

    @property
    def span(self) -> float:
        """The widest per-period range of the samples, in kW."""
        return max(*(self._high - self._low).tolist(), 0.0)

    def sandwich(self) -> Sandwich:
        return Sandwich(self.frame, self.points, self.cuts, self.tariff, self.rays)

    def overshoot(self, direction: Floats, known: Lowest | None = None) -> tuple[float, Lowest]:
        """How far Π reaches past the hull along a unit price, and where.

        `known` is an earlier answer for the same price.
        """
        if known is None or known.point is None or not self.cuts.holds(known.point):
            known = self.cuts.lowest(direction, known.basis if known else None)
        return float((self.points @ direction).min(initial=np.inf)) - known.value, known

    def published(self, price: Floats) -> bool:
        return price.tobytes() in self._published

    def add(self, price: Floats, power: Floats) -> None:
        self._prices.append(price)
        self._powers.append(power)
        self._published.add(price.tobytes())
        self._low, self._high = np.minimum(self._low, power), np.maximum(self._high, power)
        if (
            len(self) == 1
            or not 1 <= Frame.spanning(self._low, self._high).scale / self.frame.scale <= 2
        ):
            self._rebuild()
            return
        point = self.frame.inward(power)
        self._points.append(point)
        planes = self.cuts.planes
        heights = planes @ np.array([*point.tolist(), 1.0])
        if (undercut := -float(heights.min(initial=0.0))) > tolerances.TIE:
            # Cuts give way to the sample, so that rounding can never empty Π.
            planes[:, -1] -= np.minimum(heights, 0.0)
            self.contradiction = max(self.contradiction, undercut)
        if length := hypot(*price.tolist()):
            normal = price / length
            costs = self.points @ normal
            least = float(costs.min())
            self.contradiction = max(self.contradiction, float(costs[-1]) - least)
            self.cuts.add(np.array([*normal.tolist(), -least]))

    def hull(self, deadline: float = np.inf) -> Hull:
        """Conv(Γ) + C*, brought up to date. Raises SolverError if that is out of reach."""
        most = _MOST_FACETS[self.periods > EXACT_PERIODS]
        if self.periods > 12 and len(self.rays) > self.periods:
            raise SolverError("the tariff has too many corners to list")
        if self._hull is None:
            self._waiting = _outermost_first(self.points)
            self._hull = Hull(self.points[self._waiting.pop()], self.rays)
            self._seen = len(self)
        self._waiting += range(self._seen, len(self))
        self._seen = len(self)
        while self._waiting:
            if len(self._hull) > most or time.monotonic() > deadline:
                raise SolverError("the hull of the samples has too many facets to list")
            self._hull.add(self.points[self._waiting.pop()])
        return self._hull

    def _rebuild(self) -> None:
        """Start again in a frame that fits the samples."""
        self.frame = Frame.around(self._powers.rows)
        self._points = Table(self.frame.inward(self._powers.rows))
        normals = unit_rows(self._prices.rows)
        own = (normals * self.points).sum(axis=1)
        least = cheapest(normals, self.points)[0] if len(self) else own
        self.contradiction = float((own - least).max(initial=0.0))
        self.cuts = Cuts(np.column_stack([normals, -least])[normals.any(axis=1)])
        self._hull = None


def _outermost_first(points: Floats) -> list[int]:
    """A stack of the distinct points that does not depend on their order.

    On top is a wide simplex, so that the first planes are well conditioned.
    """
    distinct = np.unique(points, axis=0, return_index=True)[1]
    order = distinct[np.argsort(np.square(points[distinct]).sum(axis=1), kind="stable")]
    rest = points[order] - points[order[-1]]
    simplex = [int(order[-1])]
    for _ in range(points.shape[1]):
        farthest = int(np.square(rest).sum(axis=1).argmax())
        simplex.append(int(order[farthest]))
        axis = unit_rows(rest[farthest])
        rest = rest - np.outer(rest @ axis, axis)
    return [*order.tolist(), *reversed(simplex)]
