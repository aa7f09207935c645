# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
"""The inner loop of simplex.py, compiled.

A tableau has a row (edge, 0, dual weight) for each edge that leaves the vertex, then the row
(vertex, 1, 0). `planes` has one row for each cut, and its columns must be contiguous.
"""

import numpy as np

cdef enum:
    BLOCK = 64  # Each block of cuts nominates its most violated one at every full scan.


def box_corner(const double[:] direction, double reach):
    """The basis and the tableau of the box's corner that is least along `direction`."""
    cdef Py_ssize_t size = direction.shape[0], axis
    cdef double side
    found, basis = np.zeros((size + 1, size + 2)), []
    cdef double[:, ::1] tableau = found
    for axis in range(size):
        side = -1.0 if direction[axis] < 0 else 1.0
        basis.append(axis + size if side < 0 else axis)
        tableau[axis, axis], tableau[axis, size + 1] = side, side * direction[axis]
        tableau[size, axis] = -side * reach
    tableau[size, size] = 1.0
    return basis, found


def drift(const double[:, :] planes, double[:, ::1] tableau, list basis):
    """How far rounding has moved the tableau's vertex from the cuts of its `basis`."""
    cdef double *vertex = &tableau[tableau.shape[0] - 1, 0]
    cdef double worst = 0.0, miss
    for cut in basis:
        miss = abs(height(planes, cut, vertex))
        if not miss <= worst:
            worst = miss
    return worst


def pivot(
    const double[:, :] planes,
    double[:, ::1] tableau,
    list basis,
    int most,
    double feasible,
    double least_pivot,
    double tie,
):
    """Bring in violated cuts until none is left, or `most` times.

    Returns the number of pivots, or None if a violated cut cannot enter.
    """
    cdef Py_ssize_t size = tableau.shape[0] - 1, room = 8 * (planes.shape[0] // BLOCK + 1) + most
    cdef Py_ssize_t[::1] nominees = np.empty(room, np.intp)
    cdef double[::1] rates = np.empty(size + 1), plane = np.empty(size + 1)
    cdef double *vertex = &tableau[size, 0]
    cdef Py_ssize_t count = 0, entering, leaving, row, index
    cdef double lowest, value, least
    cdef int pivots = 0
    while pivots < most:
        entering, lowest = -1, -feasible
        for index in range(count):
            value = height(planes, nominees[index], vertex)
            if value < lowest:
                entering, lowest = nominees[index], value
        if entering < 0:
            if count + planes.shape[0] // BLOCK + 1 > room:
                count = 0
            index = nominate(planes, vertex, feasible, &nominees[count])
            if index == 0:
                break
            count += index
            continue
        leaving, least = -1, 0.0
        for index in range(size + 1):
            plane[index] = planes[entering, index]
        for row in range(size + 1):
            rates[row] = dot(&plane[0], &tableau[row, 0], size + 1)
            if row < size and rates[row] > least_pivot:
                # Adding `tie` prefers the largest pivot among equal ratios.
                value = (tableau[row, size + 1] + tie) / rates[row]
                if leaving < 0 or value < least:
                    leaving, least = row, value
        if leaving < 0:
            return None
        exchange(tableau, rates, leaving)
        basis[leaving] = entering
        pivots += 1
    return pivots


cpdef void exchange(double[:, ::1] tableau, const double[::1] rates, Py_ssize_t leaving) noexcept:
    """Swap the cut of row `leaving` for one whose height along each row changes at `rates`."""
    cdef Py_ssize_t row, column, width = tableau.shape[1]
    cdef double *edge = &tableau[leaving, 0]
    cdef double *target
    cdef double rate = rates[leaving]
    for column in range(width):
        edge[column] /= rate
    for row in range(tableau.shape[0]):
        if row != leaving:
            target, rate = &tableau[row, 0], rates[row]
            for column in range(width):
                target[column] -= rate * edge[column]


cdef inline double dot(const double *first, const double *second, Py_ssize_t size) noexcept:
    """In four sums at once, which the processor can overlap."""
    cdef double a = 0.0, b = 0.0, c = 0.0, d = 0.0
    cdef Py_ssize_t i
    for i in range(0, size - 3, 4):
        a += first[i] * second[i]
        b += first[i + 1] * second[i + 1]
        c += first[i + 2] * second[i + 2]
        d += first[i + 3] * second[i + 3]
    for i in range(size - size % 4, size):
        a += first[i] * second[i]
    return (a + b) + (c + d)


cdef inline double height(const double[:, :] planes, Py_ssize_t cut, double *at) noexcept:
    cdef Py_ssize_t column
    cdef double total = 0.0
    for column in range(planes.shape[1]):
        total += planes[cut, column] * at[column]
    return total


cdef Py_ssize_t nominate(
    const double[:, :] planes, double *vertex, double feasible, Py_ssize_t *nominees
) noexcept:
    cdef double heights[BLOCK]
    cdef const double *values
    cdef Py_ssize_t start = 0, count = 0, length, column, index, worst
    cdef double weight, lowest
    while start < planes.shape[0]:
        length = min(<Py_ssize_t>BLOCK, planes.shape[0] - start)
        values, weight = &planes[start, 0], vertex[0]
        for index in range(length):
            heights[index] = values[index] * weight
        for column in range(1, planes.shape[1]):
            values, weight = &planes[start, column], vertex[column]
            for index in range(length):
                heights[index] += values[index] * weight
        worst, lowest = -1, -feasible
        for index in range(length):
            if heights[index] < lowest:
                worst, lowest = index, heights[index]
        # Confirmed by the sum that `pivot` uses, so that a nominee always enters.
        if worst >= 0 and height(planes, start + worst, vertex) < -feasible:
            nominees[count] = start + worst
            count += 1
        start += BLOCK
    return count
