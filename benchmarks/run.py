"""Time Loopwright against hand-written Numba and other simulators, and print Markdown tables. Use a quiet machine."""

import argparse
import itertools

import sweeps
from report import print_machine, print_table
from workloads.room import DEAD_TIMES, ROOM

WORKLOADS = {"room": ROOM, "dead-times": DEAD_TIMES}
GROUPS = [*WORKLOADS, "cores"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=GROUPS, default=GROUPS, metavar="GROUP", help=", ".join(GROUPS))
    parser.add_argument("--repeats", type=int, default=3, help="how often to time each call (default: 3)")
    options = parser.parse_args()
    print_machine()
    if chosen := [workload for name, workload in WORKLOADS.items() if name in options.only]:
        rows = (sweeps.against_scalar(workload, options.repeats) for workload in chosen)
        print_table("Sweeps on one core", itertools.chain.from_iterable(rows))
    if "cores" in options.only:
        print_table("Two cores", sweeps.on_two_cores(options.repeats))


if __name__ == "__main__":
    main()
