"""Direct control: the best that an operator could do if it ran the devices that answer prices."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from environment.devices import Devices
from environment.timeline import Timeline
from pfl.arrays import Flags, Floats, Ints
from pfl.loads.fleet import EFFICIENCIES, Fleet
from pfl.loads.parts import Load
from pfl.loads.schedules import Schedules
from pfl.solver import Model

# A day's goal is the largest of slopes·P + intercepts.
Lines = tuple[Floats, Floats]
Terms = list[tuple[slice, sparse.sparray | Floats]]

# One LP settles the first number of days, and sees the second number more.
_DAYS_AT_ONCE, _DAYS_AHEAD = 7, 2
# A street's stores of one kind are halved so many times, by what tells them apart.
HALVINGS = 3


def least_value(load: Load, slopes: Floats, intercepts: Floats) -> float | None:
    """The least of max(`slopes`·P + `intercepts`) over the load's region on one closed day, in kW.

    None for a load with programs or functions, whose region an LP may not describe.
    """
    if load.programs or load.functions:
        return None
    model = Model()
    terms = _simple_parts(model, load, days=1)
    if len(load.fleet):
        terms += _stores(model, load.fleet)[0]
    values = _values(model, terms, np.zeros(load.periods), [(slopes, intercepts)])
    return float(model.program().solve()[values][0])


def least_values(timeline: Timeline, first_day: int, goals: Sequence[Lines]) -> Floats | None:
    """Each day's value under a control that makes their sum least, with perfect foresight.

    It begins with the energy that the devices have now, which must be the start of `first_day`.
    """
    if timeline.others.programs or timeline.others.functions:
        return None
    periods, found = timeline.periods, list[float]()
    goals = [*goals, *[goals[-1]] * _DAYS_AHEAD]
    held: list[tuple[Ints, Floats]] = []
    for day in range(0, len(goals) - _DAYS_AHEAD, _DAYS_AT_ONCE):
        seen = goals[day : day + _DAYS_AT_ONCE + _DAYS_AHEAD]
        first, settled = (first_day + day) * periods, len(seen) - _DAYS_AHEAD
        end = first + len(seen) * periods
        sources = timeline.devices(first, end) if day else timeline.present_devices(end)
        sources = (
            [one.holding(*own) for one, own in zip(sources, held, strict=True)] if day else sources
        )
        values, energies = _control(timeline.others, sources, seen, settled * periods)
        held = [(devices.keys, own) for devices, own in zip(sources, energies, strict=True)]
        found += values[:settled].tolist()
    return np.array(found)


def _control(
    others: Load, sources: Sequence[Devices], goals: Sequence[Lines], settled: int
) -> tuple[Floats, list[Floats]]:
    """Each day's value, and the energies of each source's devices after the `settled` periods."""
    fleet = Fleet.joined([devices.fleet for devices in sources])
    lower, upper = fleet.bounds_within_reach()
    fleet = replace(fleet, energy_min=lower, energy_max=upper)
    # Only a street's stores are known to be alike, and all of one kind.
    kinds = np.concatenate([devices.kinds for devices in sources])
    kinds[: len(sources[0].kinds)] = -1 - np.arange(len(sources[0].kinds))
    is_job, model = _are_jobs(fleet), Model()
    terms = _simple_parts(model, others, len(goals))
    energies = fleet.energy_initial.copy()
    if is_job.any():
        job_terms, charging = _jobs(model, fleet[is_job])
        terms += job_terms
    if not is_job.all():
        pools = _pools(fleet[~is_job], kinds[~is_job])
        pooled = _pooled(fleet[~is_job], pools)
        store_terms, schedules, plan = _stores(model, pooled)
        terms += store_terms
    fixed = np.sum([devices.fixed.sum(axis=(0, 1)) for devices in sources], axis=0)
    values = _values(model, terms, fixed, goals)
    solution = model.program().configure(solver="ipm").solve()

    if is_job.any():
        jobs = fleet[is_job]
        power = np.zeros(jobs.power_max.shape)
        power[jobs.power_max > 0] = solution[charging]
        energies[is_job] += jobs.efficiency_charge * power[:, :settled].sum(axis=1)
    if not is_job.all():
        rows = solution[plan].reshape(-1, len(fixed))[len(pooled) : 2 * len(pooled), settled - 1]
        low, high = pooled.energy_min[:, settled - 1], pooled.energy_max[:, settled - 1]
        full = (rows * schedules.units - low) / np.where(high > low, high - low, 1.0)
        low, high = lower[~is_job, settled - 1], upper[~is_job, settled - 1]
        energies[~is_job] = low + full[pools] * (high - low)
    sizes = np.cumsum([len(devices.fleet) for devices in sources])
    return solution[values], np.split(energies, sizes[:-1])


def _values(model: Model, terms: Terms, fixed: Floats, goals: Sequence[Lines]) -> slice:
    """Columns for each day's value, whose sum is the cost. The power is `fixed` plus `terms`."""
    values, power = model.columns(len(goals), cost=1.0), model.columns(len(fixed))
    model.rows([(power, -sparse.eye_array(len(fixed))), *terms], (-fixed, -fixed))
    each = sparse.block_diag([np.ones((len(slopes), 1)) for slopes, _ in goals])
    slopes = sparse.block_diag([sparse.coo_array(slopes) for slopes, _ in goals])
    model.rows([(values, each), (power, -slopes)], (np.concatenate([b for _, b in goals]), np.inf))
    return values


def _simple_parts(model: Model, load: Load, days: int) -> Terms:
    """The fixed and adjustable power and the polytopes, anew on each day."""
    low, high = (np.tile(bound, days) for bound in load.box())
    terms: Terms = [(model.columns(len(low), (low, high)), sparse.eye_array(len(low)))]
    for part in load.polytopes:
        vertices, daily = np.asarray(part.vertices), sparse.eye_array(days)
        weights = model.columns(days * len(vertices), (0.0, np.inf))
        model.rows([(weights, sparse.kron(daily, np.ones((1, len(vertices)))))], (1.0, 1.0))
        terms.append((weights, sparse.kron(daily, vertices.T)))
    return terms


def _stores(model: Model, fleet: Fleet) -> tuple[Terms, Schedules, slice]:
    schedules = Schedules.of(fleet)
    plan = model.columns(len(schedules.lower), (schedules.lower, schedules.upper))
    model.rows([(plan, schedules.balance)], (schedules.start, schedules.start))
    return [(plan, schedules.to_power(1.0))], schedules, plan


def _are_jobs(fleet: Fleet) -> Flags:
    """Which batteries only take in an amount of energy, at any time that they are there."""
    only_charges = (fleet.power_min == 0).all(axis=1) & (fleet.retention == 1)
    has_no_deadline = (fleet.energy_min[:, :-1] <= fleet.energy_initial[:, None]).all(axis=1)
    return np.asarray(only_charges & has_no_deadline & (np.diff(fleet.energy_max) <= 0).all(axis=1))


def _jobs(model: Model, fleet: Fleet) -> tuple[Terms, slice]:
    """A column for each period in which a job is there, and one row for its energy."""
    (jobs, periods), shape = np.nonzero(fleet.power_max > 0), fleet.power_max.shape
    charging = model.columns(len(jobs), (0.0, fleet.power_max[jobs, periods]))
    columns, start = np.arange(len(jobs)), fleet.energy_initial
    stored = sparse.coo_array(
        (fleet.efficiency_charge[jobs], (jobs, columns)), (shape[0], len(jobs))
    )
    needs = fleet.energy_min[:, -1] - start, fleet.energy_max[:, -1] - start
    model.rows([(charging, stored)], needs)
    power = sparse.coo_array((np.ones(len(jobs)), (periods, columns)), (shape[1], len(jobs)))
    return [(charging, power)], charging


def _pools(fleet: Fleet, kinds: Ints) -> Ints:
    """Each store's pool, from 0. Stores of one kind share one if they last and lose alike."""
    swing = np.maximum((fleet.power_max - fleet.power_min).mean(axis=1), 1e-12)
    hours = (fleet.energy_max - fleet.energy_min).mean(axis=1) / swing
    features = hours, fleet.retention * fleet.efficiency_charge
    pools = np.unique(kinds, return_inverse=True)[1]
    for halving in range(HALVINGS):
        feature, upper = features[halving % 2], np.zeros(len(pools), dtype=bool)
        for pool in np.flatnonzero(np.bincount(pools) > 1):
            members = np.flatnonzero(pools == pool)
            upper[members[np.argsort(feature[members])[len(members) // 2 :]]] = True
        pools = np.unique(2 * pools + upper, return_inverse=True)[1]
    return np.asarray(pools)


def _pooled(fleet: Fleet, pools: Ints) -> Fleet:
    """Each pool as one store with the summed bounds, and the mean losses by size."""
    members = sparse.csr_array((np.ones(len(pools)), (pools, np.arange(len(pools)))))
    sizes = np.maximum((fleet.energy_max - fleet.energy_min).mean(axis=1), 1e-12)
    summed = {name: members @ values for name, values in vars(fleet).items()}
    for name in ("retention", *EFFICIENCIES):
        summed[name] = np.minimum(members @ (sizes * getattr(fleet, name)) / (members @ sizes), 1)
    lower, upper = Fleet(**summed).bounds_within_reach()
    return Fleet(**summed | {"energy_min": lower, "energy_max": upper})
