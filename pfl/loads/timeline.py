"""The batteries of a load that describes one day, laid on a timeline.

A battery that is there at both ends of the day, and can lose energy, *lasts*: it carries what it
has. Any other is a new one each day, which stays into the next morning if it is away at midday.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pfl.arrays import Flags, Floats, Ints
from pfl.loads.fleet import Fleet

_BOUNDS = "power_min", "power_max", "energy_min", "energy_max"


def _there(fleet: Fleet) -> Flags:
    return np.asarray((fleet.power_min != 0) | (fleet.power_max != 0))


def lasts(fleet: Fleet) -> Flags:
    can_lose = (fleet.power_min < 0).any(axis=1) | (fleet.retention < 1)
    return np.asarray(can_lose & _there(fleet)[:, [0, -1]].all(axis=1))


def stays_overnight(fleet: Fleet) -> Flags:
    there = _there(fleet)
    is_away_between = there[:, 0] & there[:, -1] & ~there.all(axis=1) & ~lasts(fleet)
    # One that must hold some energy before the day's end is not waiting for the next morning.
    has_a_deadline = (fleet.energy_min[:, :-1] > fleet.energy_initial[:, None]).any(axis=1)
    return np.asarray(is_away_between & ~has_a_deadline)


def lasting(days: Sequence[tuple[Fleet, Ints]], skipped: int, count: int) -> tuple[Fleet, Ints]:
    """Those of some `days` that last, with their numbers, over `count` periods after the `skipped`.

    Each keeps its day's bounds, and plans to end with no less than it began its first day.
    """
    days = [(fleet[lasts(fleet)], numbers[lasts(fleet)]) for fleet, numbers in days]
    every = Fleet.joined([fleet for fleet, _ in days])
    keys, rows = np.unique(np.concatenate([numbers for _, numbers in days]), return_index=True)
    fleet = every[rows]
    present = np.column_stack([np.isin(keys, numbers) for _, numbers in days])
    present = present.repeat(fleet.power_min.shape[1], axis=1)[:, skipped : skipped + count]
    bounds = {
        name: np.tile(getattr(fleet, name), len(days))[:, skipped : skipped + count]
        for name in _BOUNDS
    }
    for name in "power_min", "power_max":
        bounds[name] = bounds[name] * present
    least, most = bounds["energy_min"], bounds["energy_max"]
    # One that puts a value on the energy left has its own reason not to end empty.
    usual = (fleet.energy_value == 0) & (fleet.energy_value_share == 0)
    least[usual, -1] = np.clip(fleet.energy_initial, least[:, -1], most[:, -1])[usual]
    return replace(fleet, **bounds), keys


def daily(fleet: Fleet, offset: int, count: int) -> Fleet:
    """Batteries that do not last, of a day that starts `offset` periods into a run of `count`."""
    periods, there = fleet.power_min.shape[1], _there(fleet)
    overnight = stays_overnight(fleet)
    morning = overnight[:, None] & np.logical_and.accumulate(there, axis=1)
    # Outside its own days, a battery draws nothing and no bound on its energy binds.
    initial = fleet.energy_initial / fleet.retention ** max(offset, 0)
    lowest = np.minimum(np.minimum(fleet.energy_min.min(axis=1), initial), 0)[:, None]
    highest = np.maximum(np.maximum(fleet.energy_max.max(axis=1), initial), 0)[:, None]

    def laid(own_day: Floats, next_day: Floats | float, outside: Floats | float) -> Floats:
        both = np.hstack(np.broadcast_arrays(own_day, next_day))
        places = np.arange(count) - offset
        inside = (places >= 0) & (places < 2 * periods)
        return np.where(inside, both[:, places.clip(0, 2 * periods - 1)], outside)

    power_min, power_max = (
        laid(bound * ~morning, bound * morning, 0.0) for bound in (fleet.power_min, fleet.power_max)
    )
    least = laid(np.where(overnight[:, None], lowest, fleet.energy_min), lowest, lowest)
    most = laid(np.where(overnight[:, None], highest, fleet.energy_max), highest, highest)
    least[overnight, -1] = fleet.energy_min.max(axis=1)[overnight]
    if offset <= -periods:
        # The timeline begins in the morning of a stay that has no past, and has charged evenly.
        evening = (there & ~morning).sum(axis=1) / np.maximum(there.sum(axis=1), 1)
        initial = initial + overnight * evening * np.maximum(least[:, -1] - initial, 0)
    bounds = dict(zip(_BOUNDS, (power_min, power_max, least, most), strict=True))
    return replace(fleet, energy_initial=initial, **bounds)
