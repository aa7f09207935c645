"""Check probes for a load of which all that was asked is known."""

from collections.abc import Iterable

import numpy as np

from agent.result import Result
from agent.strategies.base import Probe
from pfl import Samples, Tariff
from pfl.arrays import Floats, unit_rows

# A vertex lies on a facet if it misses it by less than this share of the region's width.
_ON_FACET = 1e-6


class Watch:
    """Publishes the `prices` in turn, again and again."""

    def __init__(self, prices: Iterable[Floats], tariff: Tariff) -> None:
        self._prices = [price if tariff.allows(price) else tariff.price(price) for price in prices]
        self._done = 0

    @classmethod
    def over_samples(cls, samples: Samples, tariff: Tariff) -> "Watch":
        """Repeats the prices from the newest back, as the late ones carry most of a proof."""
        return cls(samples.prices[::-1], tariff)

    @classmethod
    def over_region(cls, known: Result, samples: Samples, tariff: Tariff) -> "Watch":
        """Passes over the facets, which shows any part that joins or leaves, then the vertices.

        A region can lose a vertex and still touch every facet.
        """
        normals, levels = known.outer[:, :-1], known.outer[:, -1]
        published = unit_rows(samples.prices)
        prices = []
        for normal in filter(tariff.admits, normals):
            # The very price that proved the facet, where the tariff allows it: repeats average.
            price = samples.prices[(published @ normal).argmax()]
            prices.append(price if tariff.allows(price) else tariff.price(normal))
        reach = _ON_FACET * np.ptp(known.inner, axis=0).max()
        for vertex in known.inner:
            inward = normals[normals @ vertex - levels <= reach].sum(axis=0)
            if np.abs(inward).max() > _ON_FACET and tariff.admits(inward):
                prices.append(tariff.price(inward))
        return cls(prices, tariff)

    def probe(self, ahead: int) -> Probe:
        """The next probe after so many that are still open."""
        return Probe(self._prices[(self._done + ahead) % len(self._prices)])

    def advance(self) -> None:
        self._done += 1
