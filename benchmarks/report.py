"""Timing, and the tables that report it."""

import platform
import time
from collections.abc import Callable, Iterable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from loopwright.solvers.native.cpu import register_lanes
from loopwright.studies.sweep.chunks import usable_cores


def best_times(repeats: int, *calls: Callable[[], object]) -> list[float]:
    """Each call's shortest time in seconds. The calls take turns, so that a busy spell hits them alike."""
    best = [float("inf")] * len(calls)
    for _ in range(repeats):
        for i, call in enumerate(calls):
            start = time.perf_counter()
            call()
            best[i] = min(best[i], time.perf_counter() - start)
    return best


class Row(NamedTuple):
    """One line of a table. `met` is None where there is no target."""

    measure: str
    ours: str
    theirs: str = ""
    ratio: str = ""
    target: str = ""
    met: bool | None = None


def figure(x: float, unit: str = "") -> str:
    """A number to three digits, or whole."""
    return (f"{x:,.0f}" if x >= 100 else f"{x:.3g}") + (f" {unit}" if unit else "")


def faster(measure: str, ours: float, theirs: float, times: float | None, unit: str = "ns") -> Row:
    """Ours is to be at least so many times as fast."""
    row = Row(measure, figure(ours, unit), figure(theirs, unit), f"{figure(theirs / ours)}× as fast")
    return row if times is None else row._replace(target=f"at least {times:,g}×", met=theirs / ours >= times)


def within(measure: str, ours: float, theirs: float, times: float, unit: str = "ns") -> Row:
    """Ours is to take at most so many times as long."""
    ratio = f"{figure(ours / theirs)}× the time"
    return Row(measure, figure(ours, unit), figure(theirs, unit), ratio, f"at most {times:g}×", ours <= times * theirs)


def under(measure: str, ours: float, limit: float | None, unit: str) -> Row:
    """Ours is to stay under a limit."""
    row = Row(measure, figure(ours, unit))
    return row if limit is None else row._replace(target=f"under {limit:g} {unit}", met=ours < limit)


def print_table(heading: str, parts: Iterable[Row | str]) -> None:
    """Print rows as they come, as a Markdown table. Text becomes a note below it."""
    print(f"\n## {heading}\n\n| measure | ours | theirs | ratio | target | result |\n|---|--:|--:|--:|---|---|")
    notes = []
    for part in parts:
        if isinstance(part, str):
            notes.append(f"- {part}")
        else:
            result = {True: "met", False: "**missed**", None: ""}[part.met]
            print("|", " | ".join([*part[:-1], result]), "|", flush=True)
    if notes:
        print("", *dict.fromkeys(notes), sep="\n")


def print_columns(heading: str, columns: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a Markdown table with columns of its own."""
    print(f"\n## {heading}\n\n| {' | '.join(columns)} |\n|---|{'--:|' * (len(columns) - 1)}")
    for row in rows:
        print("|", " | ".join(row), "|", flush=True)


def print_machine() -> None:
    """Print the CPU, its vector width and the versions."""
    listing = Path("/proc/cpuinfo")
    lines = listing.read_text().splitlines() if listing.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    cpu = names[0] if names else platform.processor() or platform.machine()
    packages = ", ".join(f"{name} {version(name)}" for name in ("loopwright", "numba", "llvmlite", "numpy"))
    print(f"# Benchmarks\n\n- {cpu}: {usable_cores()} usable cores, {64 * register_lanes()}-bit vectors")
    print(f"- {platform.system()}, Python {platform.python_version()}, {packages}")
    print(
        "- Times in ns are per step and run. Each is the best of several, taken after the answers were seen to agree."
    )
