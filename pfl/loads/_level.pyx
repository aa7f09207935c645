# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""The plans of batteries without a quadratic cost, several times as fast as `_storage` makes them.

The method and the rows are those of `_storage`. Here every offer is level, so the open ones can be
kept in the order of their costs, and a bound takes or drops them from one end.
"""

cimport cython

import numpy as np


cdef struct Offer:
    double cost
    double left
    int index


@cython.final
cdef class Planner:
    """Offer 2t is to discharge less in period t, and offer 2t + 1 to charge.

    Energies are counted as if they had not decayed. An offer has a `size` of that energy, and each
    unit of it costs `rate` × (price - `wear`) and adds `rate` to the period's power.
    """

    cdef int periods
    cdef double value, value_share
    cdef double[::1] decay, least, forced, floor, ceiling, size, rate, wear, taken
    cdef Offer[::1] offers

    def __init__(self, int periods):
        self.periods = periods
        self.decay, self.least, self.forced, self.floor, self.ceiling = np.empty((5, periods))
        self.size, self.rate, self.wear, self.taken = np.empty((4, 2 * periods))
        fields = np.dtype([("cost", "d"), ("left", "d"), ("index", "i")], align=True)
        self.offers = np.empty(2 * periods, fields)

    cdef void prepare(self, const double *battery) noexcept:
        """Work out all that does not depend on the price."""
        cdef int periods = self.periods, t
        cdef const double *own = battery + 4 * periods
        cdef double gain = own[2], loss = own[3], decay = 1.0, least, most
        for t in range(periods):
            decay *= own[1]
            least, most = battery[t], battery[t] + battery[periods + t]
            self.decay[t], self.least[t] = decay, least
            self.forced[t] = (gain * max(least, 0.0) - max(-least, 0.0) / loss) / decay
            self.floor[t] = battery[2 * periods + t] / decay
            self.ceiling[t] = self.floor[t] + battery[3 * periods + t] / decay
            self.size[2 * t] = (max(-least, 0.0) - max(-most, 0.0)) / (loss * decay)
            self.size[2 * t + 1] = (max(most, 0.0) - max(least, 0.0)) * gain / decay
            self.rate[2 * t], self.rate[2 * t + 1] = loss * decay, decay / gain
            self.wear[2 * t], self.wear[2 * t + 1] = own[4], 0.0
        self.value, self.value_share = own[7] * decay, own[8] * decay

    cdef void choose(self, const double *price, double median, double initial) noexcept:
        """Fill `taken`. The open offers lie from `first`, the cheapest, to just before `end`."""
        cdef Offer *offers = &self.offers[0]
        cdef double *taken = &self.taken[0]
        cdef int first = 0, end = 0, t, index, place
        cdef double low = initial, high = initial, cost, part
        for t in range(self.periods):
            low += self.forced[t]
            high += self.forced[t]
            for index in range(2 * t, 2 * t + 2):
                taken[index] = 0.0
                if self.size[index] <= 0:
                    continue
                cost, place = (price[t] - self.wear[index]) * self.rate[index], end
                # Of offers that tie, the latest counts as the cheapest.
                while place > first and offers[place - 1].cost >= cost:
                    offers[place] = offers[place - 1]
                    place -= 1
                offers[place] = Offer(cost, self.size[index], index)
                high += self.size[index]
                end += 1
            while low < self.floor[t] and first < end:
                part = min(self.floor[t] - low, offers[first].left)
                taken[offers[first].index] += part
                offers[first].left -= part
                low += part
                if offers[first].left > 0:
                    break
                first += 1
            while high > self.ceiling[t] and first < end:
                part = min(high - self.ceiling[t], offers[end - 1].left)
                offers[end - 1].left -= part
                high -= part
                if offers[end - 1].left > 0:
                    break
                end -= 1
        for place in range(first, end):
            if offers[place].cost < self.value + self.value_share * median:
                taken[offers[place].index] += offers[place].left

    cdef double write(self, double initial, int kept, double *power) noexcept:
        """The power of what was taken. Returns the energy after `kept` periods."""
        cdef int t
        cdef double energy = initial
        cdef double *taken = &self.taken[0]
        cdef double *rate = &self.rate[0]
        for t in range(self.periods):
            power[t] = self.least[t] + taken[2 * t] * rate[2 * t] + taken[2 * t + 1] * rate[2 * t + 1]
        for t in range(kept):
            energy += self.forced[t] + taken[2 * t] + taken[2 * t + 1]
        return energy * self.decay[kept - 1]


def level_plans(
    const double[:, ::1] prices,
    const double[::1] medians,
    const double[:, ::1] batteries,
    const double[:, ::1] initial,
    int kept,
):
    """As `_storage.stage_plans`."""
    cdef int k, n, periods = prices.shape[1]
    cdef Planner planner = Planner(periods)
    cdef double[:, :, ::1] plans = np.empty((prices.shape[0], batteries.shape[0], periods))
    cdef double[:, ::1] ends = np.empty((prices.shape[0], batteries.shape[0]))
    for n in range(batteries.shape[0]):
        planner.prepare(&batteries[n, 0])
        for k in range(prices.shape[0]):
            planner.choose(&prices[k, 0], medians[k], initial[k, n])
            ends[k, n] = planner.write(initial[k, n], kept, &plans[k, n, 0])
    return np.asarray(plans).swapaxes(1, 2), np.asarray(ends)
