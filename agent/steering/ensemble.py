"""Several fits of the groups' response, each at a price and at prices slightly off it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pfl.arrays import Floats
from pfl.fitting.covariates import Covariates
from pfl.fitting.population.library import Library
from pfl.fitting.population.model import Population
from pfl.loads._storage import each_plan


@dataclass(frozen=True, eq=False)
class Ensemble:
    """The `weights` (devices, fits, G) of some `devices`, and the `fixed` power (fits, G, T).

    A price that works only for one fit, or only to its last digit, does badly on the others.
    """

    library: Library
    devices: np.ndarray
    weights: Floats
    fixed: Floats

    @classmethod
    def of(cls, fits: Sequence[Sequence[Population]], covariates: Covariates) -> "Ensemble":
        """For a day with these covariates. Each of the `fits` has a population for each group."""
        weights = np.array([[group.weights for group in fit] for fit in fits]).transpose(2, 0, 1)
        fixed = np.array([[np.ravel(group.fixed(covariates)) for group in fit] for fit in fits])
        devices = np.flatnonzero(weights.any(axis=(1, 2)))
        return cls(fits[0][0].library, devices, weights[devices], fixed)

    @property
    def groups(self) -> int:
        return int(self.weights.shape[2])

    def responses(self, prices: Floats, errors: Floats) -> Floats:
        """Each group's kW on a closed day, shape (K, cases, G, T). A case is an error and a fit."""
        moved = (prices[:, None] + errors).reshape(-1, prices.shape[1])
        plans = each_plan(moved, self.library.rows[self.devices])
        powers = np.moveaxis(np.tensordot(plans, self.weights, 1), 1, -1) + self.fixed
        return np.asarray(powers.reshape(len(prices), -1, *self.fixed.shape[1:]))

    def reduced(self, plans: Floats, count: int) -> "Ensemble":
        """A faster one of `count` devices that answers alike where the library has these `plans`.

        It takes one device at a time: the one that explains most of what the others leave.
        """
        if len(self.devices) <= count:
            return self
        plans = plans[..., self.devices]
        mean = plans.mean(axis=0)
        flat = (plans - mean).reshape(-1, len(self.devices))
        gram, weights = flat.T @ flat, self.weights.reshape(len(self.devices), -1)
        gram += 1e-6 * (np.trace(gram) / len(gram) or 1.0) * np.eye(len(gram))
        sizes, left, factors, kept = np.diag(gram).copy(), gram @ weights, gram[:0], []
        for _ in range(count):
            kept.append(
                best := int((np.square(left).sum(axis=1) / np.maximum(sizes, 1e-12)).argmax())
            )
            factor = (gram[best] - factors[:, best] @ factors) / np.sqrt(sizes[best])
            left -= np.outer(factor, left[best] / np.sqrt(sizes[best]))
            sizes, factors = sizes - factor**2, np.vstack([factors, factor])
            sizes[best] = np.inf
        kept.sort()
        few = np.linalg.solve(gram[np.ix_(kept, kept)], gram[kept] @ weights)
        lost = (mean @ weights - mean[:, kept] @ few).T.reshape(self.fixed.shape)
        shape = count, *self.weights.shape[1:]
        return replace(
            self, devices=self.devices[kept], weights=few.reshape(shape), fixed=self.fixed + lost
        )
