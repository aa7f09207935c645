"""The search for the global optimum of (4): many descents, each from a change to a good fit."""

from collections.abc import Callable

import numpy as np

from pfl.arrays import Floats, Ints
from pfl.fitting.descent import best_of
from pfl.fitting.ideal.descent import Fitted, Problem, is_exact
from pfl.fitting.ideal.parameters import Parameters
from pfl.fitting.settings import Bounds
from pfl.loads.response import least_retention

# The retention of a battery that is still to be found.
UNKNOWN = np.nan
_USUAL_RETENTIONS = (1.0, 1.0, 0.995, 0.99, 0.98, 0.96, 0.93, 0.9, 0.85, 0.8)
_HOPS_BEFORE_RESTART = 12


def two_of(count: int, rng: np.random.Generator) -> Ints:
    """Two of `count` batteries at random, which differ unless there is only one."""
    return rng.permutation(np.resize(np.arange(count), max(count, 2)))[:2]


class Search:
    """Basin hopping, which ends at a fit that is `good_enough`, or when the budget is spent."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self.problem, self._rng, self._periods = problem, rng, problem.powers.shape[1]
        self.good_enough: Callable[[Fitted], bool] = is_exact

    def constant(self, hops: int, start: Parameters | None = None) -> Fitted:
        """The best fit with constant bounds. A `start` may lack the last batteries."""
        best = current = self._descend(self._grown(start), "constant")
        failures, count = 0, len(self.problem.retentions)
        for _ in range(hops if count else 0):
            if self.good_enough(best) or self.problem.budget.spent():
                break
            if failures > _HOPS_BEFORE_RESTART * count:
                partial = start is not None and len(start.batteries) < count
                base = start if self._rng.random() < 0.5 and partial else None
                current, failures = self._descend(self._grown(base), "constant"), 0
            trial = self._descend(self._changed(current.model), "constant")
            failures = 0 if trial.loss < 0.99 * current.loss else failures + 1
            current = best_of(current, trial)
            best = best_of(best, current)
        return best

    def varying(self, start: Parameters, hops: int) -> Fitted:
        """The best fit with bounds that vary by period, near `start`."""
        best = best_of(*(self._descend(start, "varying", switch) for switch in (False, True)))
        for _ in range(hops if len(start.batteries) else 0):
            if self.good_enough(best) or self.problem.budget.spent():
                break
            best = best_of(best, self._descend(self._reset(best.model), "varying"))
        return best

    def _descend(self, start: Parameters, bounds: Bounds, switch: bool | None = None) -> Fitted:
        """A first descent in the other norm (`switch`) leaves many local optima behind."""
        if self._rng.random() < 0.3 if switch is None else switch:
            start = self.problem.in_other_norm().descend(start, bounds).model
        return self.problem.descend(start, bounds)

    def _grown(self, start: Parameters | None) -> Parameters:
        """`start`, or nothing, with random batteries added to share the power range."""
        retentions = self.problem.retentions
        if start is not None and len(start.batteries) == len(retentions):
            return start
        kept = [] if start is None else list(start.batteries)
        shares = self._rng.dirichlet(np.full(len(retentions) + 1, 2.0))
        added = zip(shares[len(kept) :], retentions[len(kept) :], strict=False)
        width = np.full(self._periods, shares[-1]) if start is None else start.box[1]
        return self._centred(width, kept + [self._battery(*pair) for pair in added])

    def _battery(self, width: float, retention: float) -> Floats:
        """A store that cycles or, as often, a task with a daily energy and a wide buffer."""
        rng, periods = self._rng, self._periods
        if np.isnan(retention):
            retention = rng.choice(_USUAL_RETENTIONS) ** min(24 / periods, 1)
        room = width * np.exp(rng.uniform(np.log(0.3), np.log(max(periods / 2, 1))))
        bounds = np.repeat([[-width * rng.uniform(0.1, 0.9)], [width], [0.0], [room]], periods, 1)
        initial = room * rng.choice([0.0, rng.random()])
        if rng.random() < 0.4:
            initial = bounds[2, -1] = room * rng.random()
            bounds[3, -1] = room - initial
        return np.append(bounds, [initial, retention])

    def _changed(self, parameters: Parameters) -> Parameters:
        rng, periods = self._rng, self._periods
        batteries, width = parameters.batteries.copy(), parameters.box[1]
        one, other = two_of(len(batteries), rng)
        kept = UNKNOWN if self.problem.free_retention else batteries[one, -1]
        move = rng.integers(6 if self.problem.free_retention else 5)
        if move == 0 and batteries[one, -1] != batteries[other, -1]:
            batteries[[one, other], -1] = batteries[[other, one], -1]
        elif move == 1 and one != other:
            # Two batteries share out anew what they do together.
            share, both = rng.uniform(0.2, 0.8), batteries[one, :-1] + batteries[other, :-1]
            batteries[one, :-1], batteries[other, :-1] = share * both, (1 - share) * both
            batteries[one, 2 * periods : -1] *= rng.lognormal(0, 0.4)
        elif move == 2:
            # A bound that never binds has no slope, so move the energy bounds by chance.
            energies = batteries[one, 2 * periods : -2].reshape(2, -1)
            level, last = batteries[one, -2], energies[:, -1].copy()
            below, above = batteries[one, periods] * rng.uniform(0, [1, 1]) ** 2 * periods / 4
            energies[:] = [[level - below], [below + above]]
            if rng.random() < 0.5:
                energies[:, -1] = last
        elif move == 5:
            shifted = batteries[one, -1] + rng.normal() * 10 ** rng.uniform(-2.7, -1.3)
            batteries[one, -1] = np.clip(shifted, least_retention(periods) ** 0.1, 1.0)
        else:
            size = (
                max(float(batteries[one, periods]), 0.02) if move == 3 else rng.uniform(0.02, 0.6)
            )
            batteries[one] = self._battery(size, kept)
        return self._centred(width, list(batteries))

    def _reset(self, parameters: Parameters) -> Parameters:
        """Put the bounds back near their medians, in a few periods where the fit is poor."""
        rng, batteries = self._rng, parameters.batteries.copy()
        misses = np.abs(self.problem.misses(parameters)[1]).sum(axis=0)
        centre, reach = rng.choice(self._periods, p=misses / misses.sum()), 3 + self._periods // 48
        window = slice(max(centre - rng.integers(reach), 0), centre + 1 + rng.integers(reach))
        for battery in batteries:
            bounds = battery[:-2].reshape(4, -1)
            typical, shrink = np.median(bounds, axis=1), rng.lognormal(-0.2, 0.4, 2)
            typical[::2] += typical[1::2] * (1 - shrink) / 2
            typical[1::2] *= shrink
            bounds[:, window] = typical[:, None]
        return self._centred(parameters.box[1], list(batteries))

    def _centred(self, width: Floats, batteries: list[Floats]) -> Parameters:
        """With the fixed load that makes the mean miss zero."""
        parameters = Parameters.of(np.stack([0 * width, width]), np.array(batteries))
        parameters.box[0] = -self.problem.misses(parameters)[1].mean(axis=0)
        return parameters
