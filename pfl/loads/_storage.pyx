# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""The cheapest plan of a battery with losses and costs of its own, and its derivative.

Start from a plan that discharges all it can. Each period then makes two offers of energy: to
discharge less, and to charge. Counted in energy that has not yet decayed, an offer's cost rises
evenly from its first unit to its last, or is level where there is no quadratic cost. A lower energy
bound forces the cheapest energy to be taken, an upper one rules the dearest out, and at the end all
is taken that costs less than it is worth.

A battery is a row of `_greedy`, followed by the efficiencies of charge and discharge, the wear, the
quadratic costs of charge and discharge, the end value, and its share of the day's median price.
"""

cimport cython
from libc.math cimport INFINITY, fabs

import numpy as np

# The columns of a Jacobian. A ramp is the rise in an offer's cost, 2 × quadratic × power.
cdef enum:
    CHARGE, DISCHARGE, EMPTY, FULL, END_LOW, END_HIGH, INITIAL, RETENTION, EFFICIENCY, WEAR, CHARGE_RAMP, DISCHARGE_RAMP, VALUE, COLUMNS

cdef double NEAR = 1e-11


@cython.final
cdef class Planner:
    cdef int periods, count
    cdef double worth
    cdef double[::1] decay, first, width, size, taken, low, high, left, density, rate
    cdef double[:, ::1] moves
    cdef int[::1] open

    def __init__(self, int periods):
        self.periods = periods
        self.decay = np.empty(periods)
        self.first, self.width, self.size, self.taken = np.empty((4, 2 * periods))
        # What is left of each open offer, and between which costs.
        self.low, self.high, self.left, self.density, self.rate = np.empty((5, 2 * periods))
        self.moves = np.empty((2 * periods, COLUMNS))
        self.open = np.empty(2 * periods, np.intc)

    cdef inline void offer(self, int index, double first, double last, double size) noexcept:
        self.first[index], self.width[index], self.size[index] = first, last - first, size
        self.low[index], self.high[index], self.left[index] = first, last, size
        self.taken[index], self.density[index] = 0.0, size / (last - first) if last > first else 0.0
        if size > 0:
            self.open[self.count] = index
            self.count += 1

    cdef void drain(self, double need, double sign, double *near, double *far) noexcept:
        """Take `need` from the cheap end of the offers or, with sign -1, drop it from the dear one."""
        cdef int place, index, count = self.count, kept = 0
        cdef int *offers = &self.open[0]
        cdef double *left = &self.left[0]
        cdef double *density = &self.density[0]
        cdef double edge = INFINITY, step = 0.0, stop, rate, level, start, end, part
        if need <= 0:
            return
        for place in range(count):
            edge = min(edge, sign * near[offers[place]])
        # Walk to the cost `edge` + `step` at which the need is met.
        while edge < INFINITY:
            stop, rate, level = INFINITY, 0.0, 0.0
            for place in range(count):
                index = offers[place]
                start, end = sign * near[index], sign * far[index]
                if start > edge:
                    stop = min(stop, start)
                elif end > edge:
                    stop = min(stop, end)
                    rate += density[index]
                elif start == edge:
                    level += left[index]
            if need <= level:
                break
            if rate > 0 and need - level < rate * (stop - edge):
                step, need = (need - level) / rate, INFINITY
                break
            need -= level + (rate * (stop - edge) if rate > 0 else 0.0)
            edge = stop
        for place in range(count):
            # Of level offers that tie, the latest counts as the cheapest.
            index = offers[count - 1 - place if sign > 0 else place]
            start, end = sign * near[index], sign * far[index]
            if start > edge:
                continue
            if end > edge:
                part = min(density[index] * (edge - start + step), left[index])
                start = min(edge + step, end)
                near[index] = sign * start
                density[index] = (left[index] - part) / (end - start) if end > start else 0.0
            elif start == edge:
                part = max(min(need, left[index]), 0.0)
                need -= part
            else:
                part = left[index]
            left[index] -= part
            if sign > 0:
                self.taken[index] += part
        for place in range(count):
            if left[offers[place]] > 0:
                offers[kept] = offers[place]
                kept += 1
        self.count = kept

    cdef double plan(
        self, const double *price, double median, const double *battery, double blur, double *power
    ) noexcept:
        """Add the plan to `power`, and return the energy at the end."""
        cdef int size = self.periods, t, place, index
        cdef const double *own = battery + 4 * size
        cdef double gain = own[2], loss = own[3], decay = 1.0, low = own[0], high = own[0]
        cdef double least, most, c0, c1, d0, d1, bound, paid, energy = own[0]
        self.count = 0
        for t in range(size):
            decay *= own[1]
            self.decay[t] = decay
            least, most = battery[t], battery[t] + battery[size + t]
            c0, c1, d0, d1 = max(least, 0.0), max(most, 0.0), max(-most, 0.0), max(-least, 0.0)
            paid = price[t] - own[4]
            self.offer(
                2 * t,
                (paid - 2 * own[6] * d1 - blur) * loss * decay,
                (paid - 2 * own[6] * d0 + blur) * loss * decay,
                (d1 - d0) / (loss * decay),
            )
            self.offer(
                2 * t + 1,
                (price[t] + 2 * own[5] * c0 - blur) * decay / gain,
                (price[t] + 2 * own[5] * c1 + blur) * decay / gain,
                (c1 - c0) * gain / decay,
            )
            power[t] += least
            energy += (gain * c0 - d1 / loss) / decay
            low += (gain * c0 - d1 / loss) / decay
            high += (gain * c1 - d0 / loss) / decay
            bound = battery[2 * size + t] / decay
            self.drain(bound - low, 1.0, &self.low[0], &self.high[0])
            low = min(max(low, bound), high)
            bound += battery[3 * size + t] / decay
            self.drain(high - bound, -1.0, &self.high[0], &self.low[0])
            high = max(min(high, bound), low)
        self.worth = (own[7] + own[8] * median) * decay
        for place in range(self.count):
            index = self.open[place]
            if self.low[index] < self.worth < self.high[index]:
                bound = (self.worth - self.low[index]) / (self.high[index] - self.low[index])
                self.taken[index] += bound * self.left[index]
            elif self.low[index] < self.worth:
                self.taken[index] += self.left[index]
        for t in range(size):
            power[t] += (self.taken[2 * t] * loss + self.taken[2 * t + 1] / gain) * self.decay[t]
            energy += self.taken[2 * t] + self.taken[2 * t + 1]
        return energy * decay

    cdef void energies(self, const double *battery, double *energy) noexcept:
        """What the last plan holds after each period."""
        cdef int size = self.periods, t
        cdef double total = battery[4 * size], gain = battery[4 * size + 2]
        cdef double loss = battery[4 * size + 3]
        for t in range(size):
            total += (gain * max(battery[t], 0.0) - max(-battery[t], 0.0) / loss) / self.decay[t]
            total += self.taken[2 * t] + self.taken[2 * t + 1]
            energy[t] = total * self.decay[t]

    cdef double offer_moves(
        self, int index, const double *battery, double *slopes, double *gained
    ) noexcept:
        """How an offer's power moves while the worth of energy stays. Returns its energy."""
        cdef int size = self.periods, t = index // 2, j
        cdef bint charging = index % 2
        cdef double retention = battery[4 * size + 1], efficiency = battery[4 * size + 2]
        cdef double most = battery[t] + battery[size + t] if charging else -battery[t]
        cdef double side = 1.0 if charging else -1.0
        cdef double unit = (efficiency if charging else 1 / efficiency) / self.decay[t]
        cdef double share = self.taken[index] / self.size[index] if self.size[index] > 0 else 0.0
        cdef double used = share if charging else 1 - share
        cdef double cost = self.first[index] + share * self.width[index]
        cdef double *moves = &self.moves[index, 0]
        for j in range(COLUMNS):
            moves[j] = 0.0
        self.rate[index] = 0.0
        moves[CHARGE if charging else DISCHARGE] = side * used * (self.size[index] > 0)
        if NEAR < share < 1 - NEAR and self.width[index] > 0:
            # Power for each unit by which the worth of energy passes the offer's cost.
            self.rate[index] = most / self.width[index]
            moves[RETENTION] = -self.rate[index] * cost * (t + 1) / retention
            moves[EFFICIENCY] = self.rate[index] * side * cost / efficiency
            moves[WEAR] = 0.0 if charging else self.rate[index] / unit
            moves[CHARGE_RAMP if charging else DISCHARGE_RAMP] = -side * self.rate[index] * used / unit
        for j in range(COLUMNS):
            slopes[j] += moves[j]
            gained[j] += unit * moves[j]
        gained[EFFICIENCY] += most * used * unit / efficiency
        gained[RETENTION] -= side * most * used * unit * (t + 1) / retention
        return side * most * used * unit

    cdef void derive(self, const double *battery, double *slopes) noexcept:
        """The last plan's Jacobian. Energy has one worth from one bound that holds to the next."""
        cdef int size = self.periods, start = 0, t, index, j
        cdef double gained[COLUMNS]
        cdef double needed[COLUMNS]
        cdef double retention = battery[4 * size + 1], efficiency = battery[4 * size + 2]
        cdef double energy = battery[4 * size], supply = 0.0, cost = 0.0, low, high, decay
        cdef bint full, last
        for j in range(COLUMNS):
            gained[j] = j == INITIAL
        for t in range(size):
            decay, last = self.decay[t], t == size - 1
            for index in range(2 * t, 2 * t + 2):
                energy += self.offer_moves(index, battery, slopes + t * COLUMNS, gained)
                if self.rate[index] > 0:
                    supply += self.rate[index] * (efficiency if index % 2 else 1 / efficiency) / decay
                    cost = self.first[index] + self.width[index] * self.taken[index] / self.size[index]
            if supply == 0:
                continue
            low, high = battery[2 * size + t], battery[2 * size + t] + battery[3 * size + t]
            for j in range(COLUMNS):
                needed[j] = 0.0
            if min(fabs(energy * decay - low), fabs(energy * decay - high)) < 100 * NEAR:
                full = energy * decay > (low + high) / 2 if high - low > 100 * NEAR else cost < self.worth
                needed[(END_HIGH if full else END_LOW) if last else (FULL if full else EMPTY)] = 1 / decay
                needed[RETENTION] = -energy * (t + 1) / retention
                for j in range(COLUMNS):
                    gained[j], needed[j] = needed[j], (needed[j] - gained[j]) / supply
            elif last:
                needed[VALUE], needed[RETENTION] = decay, self.worth * size / retention
            else:
                continue
            # `needed` is now the change in the worth of energy over this stretch.
            for index in range(2 * start, 2 * t + 2):
                if self.rate[index] > 0:
                    for j in range(COLUMNS):
                        slopes[index // 2 * COLUMNS + j] += self.rate[index] * needed[j]
            start, supply = t + 1, 0.0


def storage_plans(const double[:, ::1] prices, const double[:, ::1] batteries):
    """The batteries' summed plans, shape (K, T), and the energy that each ends with, (K, N)."""
    cdef int k, n
    cdef Planner planner = Planner(prices.shape[1])
    cdef double[::1] medians = np.median(prices, axis=1)
    cdef double[:, ::1] total = np.zeros((prices.shape[0], prices.shape[1]))
    cdef double[:, ::1] ends = np.zeros((prices.shape[0], batteries.shape[0]))
    for k in range(prices.shape[0]):
        for n in range(batteries.shape[0]):
            ends[k, n] = planner.plan(&prices[k, 0], medians[k], &batteries[n, 0], 0.0, &total[k, 0])
    return np.asarray(total), np.asarray(ends)


def each_plan(const double[:, ::1] prices, const double[:, ::1] batteries):
    """Each battery's own plan at each price, shape (K, T, N)."""
    cdef int k, n
    cdef Planner planner = Planner(prices.shape[1])
    cdef double[::1] medians = np.median(prices, axis=1)
    cdef double[:, :, ::1] plans = np.zeros((prices.shape[0], batteries.shape[0], prices.shape[1]))
    for k in range(prices.shape[0]):
        for n in range(batteries.shape[0]):
            planner.plan(&prices[k, 0], medians[k], &batteries[n, 0], 0.0, &plans[k, n, 0])
    return np.asarray(plans).swapaxes(1, 2)


def own_plans(const double[:, ::1] prices, const double[::1] medians, const double[:, ::1] batteries):
    """Each battery's plan at its own row of `prices`, and its energies. Both have shape (N, T)."""
    cdef int n
    cdef Planner planner = Planner(prices.shape[1])
    cdef double[:, ::1] plans = np.zeros((batteries.shape[0], prices.shape[1]))
    cdef double[:, ::1] energies = np.empty((batteries.shape[0], prices.shape[1]))
    for n in range(batteries.shape[0]):
        planner.plan(&prices[n, 0], medians[n], &batteries[n, 0], 0.0, &plans[n, 0])
        planner.energies(&batteries[n, 0], &energies[n, 0])
    return np.asarray(plans), np.asarray(energies)


def stage_plans(
    const double[:, ::1] prices,
    const double[::1] medians,
    const double[:, ::1] batteries,
    const double[:, ::1] initial,
    int kept,
):
    """As `each_plan`, from `initial` energies (K, N), and with those after `kept` periods."""
    cdef int k, n, size = prices.shape[1]
    cdef Planner planner = Planner(size)
    cdef double[::1] battery = np.empty(batteries.shape[1]), energies = np.empty(size)
    cdef double[:, :, ::1] plans = np.zeros((prices.shape[0], batteries.shape[0], size))
    cdef double[:, ::1] ends = np.empty((prices.shape[0], batteries.shape[0]))
    for n in range(batteries.shape[0]):
        battery[:] = batteries[n]
        for k in range(prices.shape[0]):
            battery[4 * size] = initial[k, n]
            planner.plan(&prices[k, 0], medians[k], &battery[0], 0.0, &plans[k, n, 0])
            planner.energies(&battery[0], &energies[0])
            ends[k, n] = energies[kept - 1]
    return np.asarray(plans).swapaxes(1, 2), np.asarray(ends)


def blurred_plans(
    const double[:, ::1] prices,
    const double[::1] medians,
    const double[:, ::1] batteries,
    const double[::1] blurs,
    bint derive,
):
    """The summed plans with each offer's cost spread by ± its day's blur, and the Jacobians.

    Those have shape (N, K, T, 13). They need positive blurs, equal efficiencies, and bounds that
    are the same all day but for the last energy.
    """
    cdef int days = prices.shape[0], size = prices.shape[1], k, n
    cdef Planner planner = Planner(size)
    cdef double[:, ::1] total = np.zeros((days, size))
    cdef double[:, :, :, ::1] slopes = np.zeros((batteries.shape[0] * derive, days, size, COLUMNS))
    for n in range(batteries.shape[0]):
        for k in range(days):
            planner.plan(&prices[k, 0], medians[k], &batteries[n, 0], blurs[k], &total[k, 0])
            if derive:
                planner.derive(&batteries[n, 0], &slopes[n, k, 0, 0])
    return np.asarray(total), np.asarray(slopes)
