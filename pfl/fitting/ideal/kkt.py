"""Appendix C: (4) as one MILP, through the KKT conditions (C.2) and big M."""

import numpy as np
from scipy import sparse

from pfl import tolerances
from pfl.arrays import Floats, unit_rows
from pfl.errors import InputError
from pfl.fitting.budget import Budget
from pfl.fitting.ideal.parameters import Parameters
from pfl.loads.region import Terms
from pfl.solver import Model

# No battery's power differs between two samples by more than this many times the samples' range.
REACH = 2.0
_MOST_BINARIES = 100_000


def fit_kkt(
    prices: Floats, powers: Floats, retentions: Floats, budget: Budget
) -> tuple[Parameters | None, float]:
    """The best parameters found for the ℓ1 loss, and a proven lower bound on that loss."""
    count, periods = prices.shape
    if (
        4 * prices.size * len(retentions) > _MOST_BINARIES
        or retentions.min(initial=1) ** periods < 1e-3
    ):
        raise InputError(
            "The KKT model would be too large or too badly scaled for HiGHS. "
            "Use --method auto, or fewer samples with --first."
        )
    prices, model = unit_rows(prices), Model()
    each_day, same = (
        sparse.kron(np.ones((count, 1)), sparse.eye_array(periods)),
        sparse.eye_array(prices.size),
    )
    low, width = model.columns(periods), model.columns(periods, (0.0, np.inf))
    # The adjustable part's multipliers are the price itself, so its conditions need no binaries.
    used = model.columns(prices.size, (0.0, np.where(prices > tolerances.TIE, 0.0, np.inf).ravel()))
    unused = np.where(prices < -tolerances.TIE, 0.0, np.inf).ravel()
    model.rows([(width, each_day), (used, -same)], (0.0, unused))
    total: Terms = [(low, each_day), (used, same)]
    blocks = []
    for retention in retentions:
        plans, bounds = _battery(model, prices, retention)
        total.append((plans, same))
        blocks.append(bounds)
    model.add_misses(total, powers.ravel())
    program = model.program().configure(
        mip_rel_gap=1e-8, mip_abs_gap=1e-8, mip_feasibility_tolerance=1e-8
    )
    found = program.search(model.integers, budget.seconds_left())
    if not found.proven:
        budget.stopped_by = "clock"
    if (values := found.values) is None:
        return None, max(found.bound, 0.0)
    batteries = np.zeros((len(retentions), 4 * periods + 2))
    for battery, retention, bounds in zip(batteries, retentions, blocks, strict=True):
        # From bounds on x and on -x to each least value and its range.
        limits = values[bounds].reshape(2, 2, periods)
        least, spread = -limits[1], np.maximum(limits[0] + limits[1], 0.0)
        battery[:] = np.r_[least[0], spread[0], least[1], spread[1], 0.0, retention]
    box = np.stack([values[low], np.maximum(values[width], 0.0)])
    bound = found.bound if len(retentions) else program.objective()
    return Parameters.of(box, batteries), max(bound, 0.0)


def _battery(model: Model, prices: Floats, retention: float) -> tuple[slice, slice]:
    """Add (C.2) for one battery, as rows·P ≤ bounds. Returns its plans and its bounds."""
    count, periods = prices.shape
    steps = np.arange(periods)
    gain = np.tril(retention ** np.abs(steps[:, None] - steps))
    rows = np.vstack([np.eye(periods), gain, -np.eye(periods), -gain])
    reach = REACH * np.abs(rows).sum(axis=1)
    # The fixed load can take over any one plan, so the first may be zero.
    swing = np.repeat([0.0] + [REACH] * (count - 1), periods)
    plans, bounds = (
        model.columns(prices.size, (-swing, swing)),
        model.columns(4 * periods, (0.0, reach)),
    )
    # No multiplier exceeds the widest difference between two costs of stored energy.
    decay = retention**steps
    spread = np.ptp(np.column_stack([prices * decay, np.zeros(count)]), axis=1)
    most_dual, most_slack = (
        np.outer(spread, np.tile(1 / decay, 4)).ravel(),
        np.tile(2 * reach, count),
    )
    duals, binding = model.columns(len(most_dual), (0.0, most_dual)), model.switches(len(most_dual))
    all_rows = sparse.kron(sparse.eye_array(count), rows)
    slack: Terms = [
        (bounds, sparse.kron(np.ones((count, 1)), sparse.eye_array(4 * periods))),
        (plans, -all_rows),
    ]
    model.rows(slack, (0.0, np.inf))
    model.rows([*slack, (binding, sparse.diags_array(most_slack))], (-np.inf, most_slack))
    model.rows([(duals, all_rows.T)], (-prices.ravel(), -prices.ravel()))
    off = sparse.diags_array(-most_dual)
    model.rows([(duals, sparse.eye_array(len(most_dual))), (binding, off)], (-np.inf, 0.0))
    return plans, bounds
