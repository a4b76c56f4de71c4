"""`make bench`. It prints the tables of docs/performance.md; run it on an idle machine.

It fails only if the solvers disagree. A missed target is marked in the last table.
"""

import tempfile
from pathlib import Path

import accuracy
import throughput
from harness import Bench, table

FIGURE = Path("results/benchmarks/accuracy.png")


def main():
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder))
        targets = [
            *throughput.start_up(bench),
            *throughput.beside_rivals(bench),
            *throughput.schemes_and_forms(bench),
            *throughput.skipping(bench),
            *accuracy.against_time(bench, FIGURE),
        ]
    table("Targets", ["Target", "Measured", "Goal", ""], targets)
    print(f"\nThe figure is {FIGURE}")


if __name__ == "__main__":
    main()
