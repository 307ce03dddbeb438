"""Whether a surrogate settles only when it is right, and settles when it is: `python benchmarks/hard_surrogates.py`.

It designs each of `costly_problems.py` over some seeds. The exit status is 1 if a settled design is unsafe.
"""

import argparse
import statistics
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import lru_cache
from typing import NamedTuple

from costly_problems import PROBLEMS, TARGET
from scipy import optimize

import rbdo

BUDGET = 150
UNSAFE = 1.3  # times the target


class Outcome(NamedTuple):
    settled: bool
    calls: int
    usage: float  # the true pf over the target
    excess: float  # of the mass over that of the true optimum
    seconds: float
    why: str


@lru_cache(maxsize=1)
def truth(name):
    """Return a problem's pf as a function of its size, and its best size."""
    pf = PROBLEMS[name].true_pf()
    return pf, optimize.brentq(lambda d: pf(d) - TARGET, *PROBLEMS[name].bounds, rtol=1e-4)


def study(name, seed):
    warnings.simplefilter("ignore", rbdo.RbdoWarning)
    costly, began = PROBLEMS[name], time.process_time()
    result = rbdo.optimize(costly.problem(BUDGET), seed=seed, on_failure="return")
    seconds, size, (pf, best) = time.process_time() - began, result.design["d"], truth(name)
    why = next(check.detail for check in result.checks if check.name == "surrogate")
    excess = (size / best) ** costly.power - 1
    return Outcome(result.surrogate.settled, result.surrogate.calls, pf(size) / TARGET, excess, seconds, why)


def row(name, outcomes):
    costly, settled = PROBLEMS[name], [outcome for outcome in outcomes if outcome.settled]
    cells = [name, costly.kind, costly.size, f"{len(settled)} of {len(outcomes)}", "", "", ""]
    if settled:
        calls, usages, excesses = ([getattr(each, field) for each in settled] for field in ("calls", "usage", "excess"))
        cells[-3] = f"{statistics.median(calls):g} ({min(calls)} to {max(calls)})"
        cells[-2:] = f"{min(usages):.2f} to {max(usages):.2f}", f"{min(excesses):+.1%} to {max(excesses):+.1%}"
    return f"| {' | '.join(map(str, cells))} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="problems or kinds; all, if none is named")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--each", action="store_true", help="print every study too")
    arguments = parser.parse_args()
    names = [
        name for name, costly in PROBLEMS.items() if not arguments.names or {name, costly.kind} & {*arguments.names}
    ]
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    print(
        "| Problem | Kind | Inputs | Settled | Calls | True pf over the target | Mass over the best |\n"
        + "|---" * 7
        + "|"
    )
    outcomes = []
    with ProcessPoolExecutor(2) as pool:
        futures = {name: [pool.submit(study, name, seed) for seed in seeds] for name in names}
        for name in names:
            outcomes += (own := [future.result() for future in futures[name]])
            print(row(name, own), flush=True)
            for seed, each in zip(seeds, own) if arguments.each else ():
                why = "" if each.settled else each.why[:110]
                print(
                    f"    {seed}: {each.calls} calls, {each.usage:.2f}, {each.excess:+.1%}, {each.seconds:.0f} s {why}"
                )
    settled = [outcome for outcome in outcomes if outcome.settled]
    unsafe = sum(outcome.usage > UNSAFE for outcome in settled)
    print(f"\n{len(settled)} of {len(outcomes)} settled within {BUDGET} calls, and {unsafe} of those are unsafe.")
    return 1 if unsafe else 0


if __name__ == "__main__":
    sys.exit(main())
