"""Every numerical tolerance of the geometry, with its reason.

Lengths are shares of the scale: the widest per-period range of the samples.
"""

# A small range on top of a large fixed load is known only to the rounding of the sum. The scale
# is at least this share of the largest reading, which keeps COPLANAR above 40 roundings.
LEAST_SCALE = 1e-4

# A point this close to a plane lies on it: far above rounding (1e-16 a step), and below the
# facets that retentions 0.99 and 0.991 make.
COPLANAR = 1e-10

# A facet that Π overshoots by no more than this is confirmed. It allows for one COPLANAR in the
# facet, one in the cut and the error of the LP between them.
CONFIRMED = 4e-10

# "Numerical precision": the least gap that is ever claimed. Corners of nearly parallel cuts
# magnify COPLANAR, and a load that is itself a solver is optimal only to about this.
PRECISION = 1e-7

# Samples contradict each other if one undercuts another's cost by more than this.
CONTRADICTION = PRECISION

# Samples whose thickness lies between these two are flat up to their last digits. A thinner set is
# flat to well within COPLANAR, and a thicker one has corners that the digits fix.
FLAT, THIN = 1e-11, 1e-4

# Their cuts are moved back by this: far above an LP's error, and well below PRECISION.
BLUR = 1e-8

# A corner of Π farther away than this is a ray: its position holds no more correct digits.
HORIZON = 1e9

# Unit vectors that differ by less than this are the same direction.
PARALLEL = 1e-10

# The least pivot of the simplex method on unit normals; a smaller one makes a singular basis.
PIVOT = 1e-9

# Choices whose costs differ by less than this share of the largest price are tied. It is well
# below COPLANAR, so that a tied answer stays on its facet.
TIE = 1e-12

# Bounds that miss each other by less than this share of their size are taken to touch, as the
# decimal bounds of a fixed daily energy do.
TOUCHING = 1e-13

# The tightest feasibility tolerance that HiGHS accepts.
HIGHS = 1e-10

# How far a binary may be from whole. It leaks into the gap, so it must be well below PRECISION.
INTEGRALITY = 1e-9
