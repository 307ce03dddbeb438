"""Timing, and printing the results as Markdown tables."""

import statistics
import time
from pathlib import Path

import numpy as np

import rbdo

PROBLEMS = Path(__file__).parent.parent / "problems"


def design_problem(name):
    return rbdo.load(PROBLEMS / "design" / f"{name}.toml")


def once(work):
    began = time.perf_counter()
    answer = work()
    return time.perf_counter() - began, answer


def interleaved(*works, seconds=3.0, least=5):
    """Return the median time of each piece of work, taking them in turns so that all meet the same noise."""
    batches = [max(1, int(0.02 / once(work)[0])) for work in works]
    times, end = [[] for _ in works], time.perf_counter() + seconds
    while len(times[0]) < least or time.perf_counter() < end:
        for work, batch, taken in zip(works, batches, times):
            taken.append(statistics.median(once(work)[0] for _ in range(batch)))
    return [statistics.median(each) for each in times]


def require_agreement(what, ours, theirs, tolerance):
    if not np.allclose(ours, theirs, rtol=tolerance, atol=0):
        gap = np.max(np.abs(np.divide(ours, theirs) - 1))
        raise SystemExit(f"{what}: the answers differ by up to {gap:.2g}, so no time is given")


def duration(seconds):
    return f"{seconds:.3g} s" if seconds >= 1 else f"{seconds * 1e3:.3g} ms"


def heading(*cells):
    print()
    row(*cells)
    print("|---" * len(cells) + "|")


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
