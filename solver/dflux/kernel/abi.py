"""How Python, the drivers and the generated loops call one another.

In a signature, "i" is an integer, "d" a double, and "I" and "D" are pointers to them.
"""

ENTRY = "dflux_entry"  # the name of every compiled function

SWEEP = {"kind": "i", "u": "D", "new": "D", "start": "i", "stop": "i", "stride": "i"}
SWEEP |= {"scalars": "D", "p": "i", "arrays": "D", "places": "I", "a": "i", "shift": "i"}
SWEEP |= {"signals": "D", "now": "i", "left": "d"}
# job, and the address of a thread's own planes
DRIVER = "Ii"

# The integers of a job: counts; addresses; and those that threads share, a cache line each.
SIZE, RUNS, TILE, TILES, DEPTH, STEPS, STAGES, REACH, WIDTH, STRIDE, QUOTA, SKIP = range(12)
LOOPS, EXPLICIT, IMPLICIT, SCALARS, ARRAYS, PLACES, SIGNALS, SUMS, EVEN, ODD, FAULTS = range(12, 23)
STOP, FAILED, TICKET, DONE, JOB_LENGTH = 24, 32, 40, 48, 56

# The columns of a table of runs. A run's scalars begin with its bounds.
FIRST, COUNT, KIND, OWN_SCALARS, OWN_PLACES, PREFETCH, RESTLESS, WATCHED, TALLY, GAINS = range(10)
RUN_LENGTH = 10

# What a tile records of the first cell to leave its bounds. A cell of -1 is a failed solve.
BAD_STEP, BAD_CELL, BAD_VALUE, FAULT_LENGTH = range(4)

# A thread's scratch is this many planes of STRIDE doubles.
TILE_PLANES, IMPLICIT_PLANES = 6, 16
COUPLED_PLANE = IMPLICIT_PLANES - 1

VECTOR = 8  # doubles in the widest vector, and in a cache line
OVERRUN = 16  # entries past a run's end that its loop may touch, in planes and arrays
