"""How Python, the tile driver and the generated loops call one another.

In a signature, "i" is an integer, "d" a double, and "I" and "D" are pointers to them.
"""

# kind, u, new, start, stop, scalars, p, arrays, origins, a, shift, ratio, signal, left
SWEEP = "iDDiiDiDIiiddd"
# sweep, job, runs, scalars, arrays, origins, signals, even, odd, u, new, spare, reals
DRIVER = "iIIDDIDDDDDDD"

# The integers of a job. Those that the threads share have a cache line each.
SIZE, CELLS, RUNS, TILE, TILES, DEPTH, STEPS, ORDER, SIGNALS, QUOTA, SKIP, BAD_CELL = range(12)
BAD_STEP, STOP, TICKET, DONE, JOB_LENGTH = 12, 16, 24, 32, 40

# The reals of a job.
RATIO, LOW, HIGH, BAD_VALUE = range(4)

# The columns of the table of runs. A run's scalars begin with its multiple of λ.
FIRST, COUNT, KIND, SCALARS, ORIGINS, ARRAYS, SIGNAL, RUN_LENGTH = range(8)

VECTOR = 8  # doubles in the widest vector, and in a cache line
