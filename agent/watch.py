"""Check probes for a load that is already identified."""

from itertools import cycle

import numpy as np

from agent.result import Result
from agent.strategies.base import Probe
from pfl import Samples, Tariff
from pfl.arrays import unit_rows

# A vertex lies on a facet if it misses it by less than this share of the region's width.
_ON_FACET = 1e-6


class Watch:
    """Passes over the facets, which shows any part that joins or leaves, and then the vertices.

    A region can lose a vertex and still touch every facet.
    """

    def __init__(self, known: Result, samples: Samples, tariff: Tariff) -> None:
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
        self._probes = cycle(map(Probe, prices))
        self.probe = next(self._probes)

    def advance(self) -> None:
        self.probe = next(self._probes)
