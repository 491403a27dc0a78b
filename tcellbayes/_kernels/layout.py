"""Where the kernels find each parameter: in one matrix, with a row for each kind. What a model lacks is neutral."""

DEATH, DIVISION, LEAVING = range(3)  # by generation: α, the chance of advancing given survival, and m
DIVISION_RATIO, DEATH_RATIO = range(3, 5)  # by zone
SHARE, RECOVERY = range(5, 7)  # by compartment; the source's share is 1
MEDIAN, WIDTH = range(7, 9)  # by curve; a median of 0 switches the curve off
CLOCK, NOISE = range(9, 11)
ROWS = 11

ONSET, STOP, WAVE, EGRESS = range(4)
HALF_LIFE, TRANSIT, LEAST_RISE, DESTINY, NONRESPONDERS = range(5)  # in CLOCK
ANY_TRANSIT = 1_000_000  # steps, more than the longest

# In NOISE: one over the starting cells, and then a coefficient for each shape of error (see `_observation.terms`).
FOUNDER, BY_BIN, BY_EVENT, FLAT, WHOLE, BY_TUBE, ORGAN, PACE = range(8)
SHARED_BIN, SHARED_TUBE, SHARED_PROFILE, SHARED_WHOLE, SPILL, SPILL_BACK, STRAY = range(8, 15)
SLOTS = 15

PACES = 4  # the last axis of means: the typical animal, a faster one, a slower one, and a spare
CROSSOVER = 0.03  # the frequency around which the likelihood's scale turns from square root to logarithm
REACH = 2.0  # generations; the length over which the error of a harvest's profile is correlated
MOST_SPILL = 0.12  # spill levels off here; more would let blurred gates stand in for a wrong model
