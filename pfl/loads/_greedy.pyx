# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""A battery's cheapest plan without an LP, and how that plan moves with the battery's bounds.

Counted in energy that has not yet decayed, each period offers a stretch of charge at one cost.
The offers are kept in order of cost. A lower energy bound forces the cheapest to be taken, an
upper one rules the dearest out, and at the end those of negative cost are taken.

A battery is a row: T least powers, T power ranges, T least energies, T energy ranges, the initial
energy and the retention. An energy bound that cannot be met is approached as far as possible.
"""

cimport cython
from libc.math cimport INFINITY

import numpy as np

cdef enum:
    LOW = -1
    FREE = 0
    HIGH = 1


@cython.final
cdef class Planner:
    cdef int periods
    cdef double[::1] cost, decay, offer
    cdef int[::1] queue, last_taken, first_refused

    def __init__(self, int periods):
        self.periods = periods
        # Three more costs serve as marks: zero, above all and below all.
        self.cost = np.r_[np.zeros(periods + 1), INFINITY, -INFINITY]
        self.decay, self.offer = np.empty((2, periods))
        self.queue = np.empty(2 * periods + 1, np.intc)
        self.last_taken, self.first_refused = np.empty((2, periods), np.intc)

    cdef inline bint cheaper(self, int first, int second) noexcept:
        if self.cost[first] == self.cost[second]:
            return first > second
        return self.cost[first] < self.cost[second]

    cdef void plan(self, const double *price, const double *battery, double *power) noexcept:
        cdef int size = self.periods, head = 0, tail = 0, t, place, period
        cdef double decay = 1.0, low = battery[4 * size], high = low, bound, need, part
        for t in range(size):
            decay *= battery[4 * size + 1]
            self.decay[t], self.cost[t] = decay, price[t] * decay
            self.offer[t], power[t] = battery[size + t] / decay, battery[t]
            low += battery[t] / decay
            high += (battery[t] + battery[size + t]) / decay
            place, tail = tail, tail + 1
            while place > head and self.cheaper(t, self.queue[place - 1]):
                self.queue[place] = self.queue[place - 1]
                place -= 1
            self.queue[place] = t
            self.last_taken[t], self.first_refused[t] = size + 2, size + 1
            bound = battery[2 * size + t] / decay
            need = bound - low
            while need > 0:
                if head == tail:
                    self.last_taken[t] = size + 1
                    break
                period = self.last_taken[t] = self.queue[head]
                part = min(need, self.offer[period])
                power[period] += part * self.decay[period]
                self.offer[period] -= part
                need -= part
                head += need > 0
            low = min(max(low, bound), high)
            bound += battery[3 * size + t] / decay
            need = high - bound
            while need > 0 and head < tail:
                period = self.first_refused[t] = self.queue[tail - 1]
                part = min(need, self.offer[period])
                self.offer[period] -= part
                need -= part
                if period == self.last_taken[t]:
                    break
                tail -= need > 0
                if head == tail:
                    self.first_refused[t] = size + 2
            high = max(min(high, bound), low)
        for place in range(head, tail):
            period = self.queue[place]
            if self.cost[period] < 0:
                power[period] += self.offer[period] * self.decay[period]

    cdef void basis(self, int *power_side, int *energy_side) noexcept:
        """Which bounds the last plan rests on. Going back, each energy bound sets a new margin."""
        cdef int t, margin = self.periods
        for t in range(self.periods - 1, -1, -1):
            energy_side[t] = FREE
            if self.cheaper(margin, self.last_taken[t]):
                margin = self.last_taken[t]
                energy_side[t] = LOW if margin < self.periods else FREE
            elif self.cheaper(self.first_refused[t], margin):
                margin = self.first_refused[t]
                energy_side[t] = HIGH if margin < self.periods else FREE
            power_side[t] = FREE if t == margin else HIGH if self.cheaper(t, margin) else LOW


def fleet_power(const double[:, ::1] prices, const double[:, ::1] batteries):
    """The batteries' summed plans at each price, shape (K, T)."""
    cdef int size = prices.shape[1], k, n, t
    cdef Planner planner = Planner(size)
    cdef double[::1] power = np.empty(size)
    cdef double[:, ::1] total = np.zeros((prices.shape[0], size))
    for k in range(prices.shape[0]):
        for n in range(batteries.shape[0]):
            planner.plan(&prices[k, 0], &batteries[n, 0], &power[0])
            for t in range(size):
                total[k, t] += power[t]
    return np.asarray(total)


@cython.final
cdef class Slopes:
    """One sparse row of the Jacobian. A negative column is a parameter that is held."""

    cdef double[::1] values
    cdef int[::1] used, place
    cdef int count

    def __init__(self, int width):
        self.values = np.zeros(width)
        self.used, self.place = np.full((2, width), -1, np.intc)

    cdef inline void add(self, int column, double value) noexcept:
        if column < 0:
            return
        if self.place[column] < 0:
            self.place[column], self.used[self.count] = self.count, column
            self.values[self.count] = 0.0
            self.count += 1
        self.values[self.place[column]] += value

    cdef inline void add_bound(self, const int *columns, int size, int side, double value) noexcept:
        self.add(columns[0], value)
        if side == HIGH:
            self.add(columns[size], value)

    cdef void add_free_period(
        self, int free, int size, const double *battery, const int *columns,
        const double *power, const int *power_side, const int *energy_side,
    ) noexcept:
        """A free period makes up the energy between the bounds that hold before and after it."""
        cdef int first = free, last = free, t
        cdef double retention = battery[4 * size + 1], weight = 1.0, energy, change = 0.0
        while last < size - 1 and energy_side[last] == FREE:
            last += 1
            weight /= retention
        while first > 0 and energy_side[first - 1] == FREE:
            first -= 1
        energy = battery[4 * size]
        for t in range(last + 1):
            change = retention * change + energy if t >= first else 0.0
            energy = retention * energy + power[t]
        self.add(columns[4 * size + 1], -weight * change)
        self.add_bound(&columns[2 * size + last], size, energy_side[last], weight)
        for t in range(last, first - 1, -1):
            if t != free:
                self.add_bound(&columns[t], size, power_side[t], -weight)
            weight *= retention
        if first == 0:
            self.add(columns[4 * size], -weight)
        else:
            self.add_bound(&columns[2 * size + first - 1], size, energy_side[first - 1], -weight)

    cdef void flush(
        self, double weight, double miss, double[:, ::1] square, double[::1] gradient
    ) noexcept:
        cdef int i, j
        cdef double scaled
        for i in range(self.count):
            scaled = weight * self.values[i]
            gradient[self.used[i]] += scaled * miss
            for j in range(self.count):
                square[self.used[i], self.used[j]] += scaled * self.values[j]
            self.place[self.used[i]] = -1
        self.count = 0


def normal_equations(
    const double[:, ::1] prices,
    const double[:, ::1] batteries,
    const int[:, ::1] columns,
    const int[::1] box_columns,
    const double[:, ::1] weights,
    const double[:, ::1] misses,
    int width,
):
    """JᵀWJ and JᵀW·misses, with J the response's Jacobian in the parameters that `columns` name.

    `box_columns` names those of the T least powers and T power ranges of the adjustable part.
    """
    cdef int size = prices.shape[1], count = batteries.shape[0], k, n, t
    cdef Planner planner = Planner(size)
    cdef Slopes row = Slopes(width)
    cdef double[:, ::1] power = np.empty((count, size)), square = np.zeros((width, width))
    cdef double[::1] gradient = np.zeros(width)
    cdef int[:, ::1] power_side = np.empty((count, size), np.intc)
    cdef int[:, ::1] energy_side = np.empty((count, size), np.intc)
    for k in range(prices.shape[0]):
        for n in range(count):
            planner.plan(&prices[k, 0], &batteries[n, 0], &power[n, 0])
            planner.basis(&power_side[n, 0], &energy_side[n, 0])
        for t in range(size):
            row.add_bound(&box_columns[t], size, HIGH if prices[k, t] < 0 else LOW, 1.0)
            for n in range(count):
                if power_side[n, t] == FREE:
                    row.add_free_period(
                        t, size, &batteries[n, 0], &columns[n, 0],
                        &power[n, 0], &power_side[n, 0], &energy_side[n, 0],
                    )
                else:
                    row.add_bound(&columns[n, t], size, power_side[n, t], 1.0)
            row.flush(weights[k, t], misses[k, t], square, gradient)
    return np.asarray(square), np.asarray(gradient)
