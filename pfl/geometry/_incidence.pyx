# cython: language_level=3, boundscheck=False, wraparound=False
"""Which generators of a hull lie on which facets. Compiled: a run asks it millions of times."""

from cpython.mem cimport PyMem_Free, PyMem_Realloc


cdef struct Ints:
    int *items
    int count
    int room


cdef struct Lists:
    Ints *items
    int count
    int room


cdef inline int push(Ints *target, int value) except -1:
    cdef void *grown
    if target.count == target.room:
        grown = PyMem_Realloc(target.items, (2 * target.room + 8) * sizeof(int))
        if not grown:
            raise MemoryError
        target.items, target.room = <int *>grown, 2 * target.room + 8
    target.items[target.count] = value
    target.count += 1
    return 0


cdef int push_list(Lists *target) except -1:
    cdef void *grown
    if target.count == target.room:
        grown = PyMem_Realloc(target.items, (2 * target.room + 8) * sizeof(Ints))
        if not grown:
            raise MemoryError
        target.items, target.room = <Ints *>grown, 2 * target.room + 8
    target.items[target.count] = Ints(NULL, 0, 0)
    target.count += 1
    return target.count - 1


cdef void release(Lists *target) noexcept:
    cdef int index
    for index in range(target.count):
        PyMem_Free(target.items[index].items)
    PyMem_Free(target.items)


cdef int intersect(Ints *first, Ints *second, Ints *common) except -1:
    """The items of two ascending lists that are in both."""
    cdef int i = 0, j = 0
    common.count = 0
    while i < first.count and j < second.count:
        if first.items[i] == second.items[j]:
            push(common, first.items[i])
        if first.items[i] < second.items[j]:
            i += 1
        else:
            j += 1
    return 0


cdef class Incidence:
    """Facets live in numbered slots, which are used again once a facet is closed."""

    cdef Lists members  # For each slot, its generators in ascending order.
    cdef Lists stars  # For each generator, its slots.
    cdef Ints vacant, tally, near, holders, ridge

    def __dealloc__(self):
        release(&self.members)
        release(&self.stars)
        PyMem_Free(self.vacant.items)
        PyMem_Free(self.tally.items)
        PyMem_Free(self.near.items)
        PyMem_Free(self.holders.items)
        PyMem_Free(self.ridge.items)

    def __len__(self):
        return self.members.count - self.vacant.count

    def add_generator(self, list slots):
        """Register a generator that lies on the facets `slots`."""
        cdef int slot, generator = push_list(&self.stars)
        for slot in slots:
            self.join(slot, generator)

    def add_facet(self, generators):
        """Open a facet through the ascending `generators`, and return its slot."""
        cdef int generator, slot = self.take_slot()
        for generator in generators:
            self.join(slot, generator)
        return slot

    def cover(self, list visible, list coplanar, const double[::1] heights, double clear, int size):
        """Replace the `visible` facets by a cone from a new generator over their horizon.

        The horizon is where they share a ridge, of at least `size` generators, with a facet whose
        height is above `clear`. Returns each ridge's visible facet, clear facet and new facet.
        """
        cdef int gone, kept, made, index, member
        below, above, slots = [], [], []
        for gone in visible:
            self.facets_holding(&self.members.items[gone], size, &self.near)
            for index in range(self.near.count):
                kept = self.near.items[index]
                if heights[kept] > clear:
                    intersect(&self.members.items[gone], &self.members.items[kept], &self.ridge)
                    # Two facets are neighbours unless a third holds all that they share.
                    self.facets_holding(&self.ridge, self.ridge.count, &self.holders)
                    if self.holders.count == 2 or size == 0:
                        below.append(gone)
                        above.append(kept)
        for gone, kept in zip(below, above):
            intersect(&self.members.items[gone], &self.members.items[kept], &self.ridge)
            made = self.take_slot()
            for member in range(self.ridge.count):
                self.join(made, self.ridge.items[member])
            slots.append(made)
        for gone in visible:
            self.close(gone)
        self.add_generator(coplanar + slots)
        return below, above, slots

    def extreme_generators(self):
        """Those that no other generator joins on all of their facets."""
        cdef int generator, index
        cdef Ints *star
        extreme = []
        for generator in range(self.stars.count):
            star = &self.stars.items[generator]
            if not star.count:
                continue
            intersect(&self.members.items[star.items[0]], &self.members.items[star.items[0]], &self.ridge)
            for index in range(1, star.count):
                intersect(&self.ridge, &self.members.items[star.items[index]], &self.near)
                self.ridge, self.near = self.near, self.ridge
            if self.ridge.count == 1:
                extreme.append(generator)
        return extreme

    cdef int facets_holding(self, Ints *generators, int least, Ints *found) except -1:
        """The facets that hold at least `least` of the `generators`."""
        cdef int i, j, slot
        cdef int *tally = self.tally.items
        cdef Ints *star
        found.count = 0
        if least == 0:
            for slot in range(self.members.count):
                push(found, slot)
            return 0
        for i in range(generators.count):
            star = &self.stars.items[generators.items[i]]
            for j in range(star.count):
                tally[star.items[j]] += 1
                if tally[star.items[j]] == least:
                    push(found, star.items[j])
        for i in range(generators.count):
            star = &self.stars.items[generators.items[i]]
            for j in range(star.count):
                tally[star.items[j]] = 0
        return 0

    cdef int take_slot(self) except -1:
        if self.vacant.count:
            self.vacant.count -= 1
            return self.vacant.items[self.vacant.count]
        push(&self.tally, 0)
        return push_list(&self.members)

    cdef int join(self, int slot, int generator) except -1:
        push(&self.members.items[slot], generator)
        return push(&self.stars.items[generator], slot)

    cdef int close(self, int slot) except -1:
        cdef int i, j
        cdef Ints *star
        for i in range(self.members.items[slot].count):
            star = &self.stars.items[self.members.items[slot].items[i]]
            j = 0
            while star.items[j] != slot:
                j += 1
            star.count -= 1
            star.items[j] = star.items[star.count]
        self.members.items[slot].count = 0
        return push(&self.vacant, slot)
