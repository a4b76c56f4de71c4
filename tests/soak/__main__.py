"""Judges many random problems: `python -m soak COUNT`, with `tests` on the path."""

import argparse
import random
import sys
from concurrent.futures import ProcessPoolExecutor

import tomli_w

from soak.judge import GRIDS, Trial
from soak.worker import judged


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=3000)
    parser.add_argument("--first", type=int, default=random.randrange(10**9), help="first seed")
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--show", type=int, metavar="SEED", help="print one problem's config")
    arguments = parser.parse_args()
    if arguments.show is not None:
        print(tomli_w.dumps(Trial(arguments.show).config(GRIDS[0])))
        return 0

    seeds, faults = range(arguments.first, arguments.first + arguments.count), 0
    with ProcessPoolExecutor(arguments.jobs) as pool:
        for done, (seed, fault) in enumerate(zip(seeds, pool.map(judged, seeds)), start=1):
            if fault:
                faults += 1
                print(f"seed {seed}: {fault}", flush=True)
            if done % 100 == 0 or done == len(seeds):
                print(f"{done} problems from seed {seeds[0]}, {faults} with a fault", flush=True)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
