"""The calling conventions between Python, the drivers and the generated loops.

A generated loop evaluates one stencil on a run: a block of neighbouring cells. A driver is a
compiled function that takes time steps by calling those loops. The ring is the periodic array of
all cells. A plane is a scratch array with one entry for each cell of the tile being stepped.
Signals are the values that depend on time alone, in a table with a row for each step.

In a signature, "i" is an integer, "d" a double, and "I" and "D" are pointers to them.
"""

ENTRY = "dflux_entry"  # the name of every compiled function

# The arguments of the generated function; `kind` selects the loop. It reads the states `u` at the
# entries `start` to `stop`, and writes its results to planes that begin at `new` and lie `stride`
# apart. Its constants start at scalars[p], the offsets of its arrays at places[a], and the step's
# signals at signals[now]. Entry j of a plane is cell j + `shift` of the run. `left` is the flux on
# the left face of entry `start`.
SWEEP = {"kind": "i", "u": "D", "new": "D", "start": "i", "stop": "i", "stride": "i"}
SWEEP |= {"scalars": "D", "p": "i", "arrays": "D", "places": "I", "a": "i", "shift": "i"}
SWEEP |= {"signals": "D", "now": "i", "left": "d"}

# A driver takes a job, which is an array of integers, and the address of a thread's own planes.
DRIVER = "Ii"

# The indices of a job's entries. These are the same in all jobs of a system: first counts, and then
# addresses.
SIZE, RUNS, SUM_COUNT, STAGES, REACH, STEP_REACH, WIDTH, STAGE_WIDTH = range(8)
TILE, TILES, STRIDE, QUOTA, SKIP = range(8, 13)
LOOPS, EXPLICIT, IMPLICIT, FIRST_ORDER, SCALARS, ARRAYS, PLACES, FAULTS = range(13, 21)
# What each job sets. Pass number k starts after PASS_ENDS[k] steps, and goes from the ring EVEN
# to the ring ODD if k is even. After each number of steps in STOPS, the ring and the sums are
# copied to the next rows of KEPT_RINGS and KEPT_SUMS.
STEPS, PASSES, PASS_ENDS, SIGNALS, SUMS, EVEN, ODD = range(21, 28)
STOP_COUNT, STOPS, KEPT_RINGS, KEPT_SUMS = range(28, 32)
# The counters and flags that threads share. Each has its own cache line, to avoid false sharing.
KEPT, CANCELLED, FAILED, TICKET, STEPPED, DONE, JOB_LENGTH = range(32, 88, 8)

# The columns of a table with a row for each run. OWN_SCALARS and OWN_PLACES are where the run's
# entries start in those arrays; its first two scalars are its bounds on u. PREFETCH is the number
# of its per-cell arrays. RESTLESS is set if it reads signals or adds to the sums, so that its steps
# cannot be skipped. WATCHED is set if all its cells are checked after every step. TALLY and GAINS
# are the indices in the sums of its last face's flux and of its sources, or -1.
FIRST, COUNT, KIND, OWN_SCALARS, OWN_PLACES, PREFETCH, RESTLESS, WATCHED, TALLY, GAINS = range(10)
RUN_LENGTH = 10

# What a tile records of the first cell to leave its bounds. A cell of -1 is a failed solve.
BAD_STEP, BAD_CELL, BAD_VALUE, FAULT_LENGTH = range(4)

# A thread's scratch is this many planes of STRIDE doubles. The limiter's follow those of a tile.
TILE_PLANES, IMPLICIT_PLANES = 6, 16
COUPLED_PLANE = IMPLICIT_PLANES - 1

VECTOR = 8  # doubles in the widest vector, and in a cache line
OVERRUN = 16  # entries past a run's end that its loop may touch, in planes and arrays
