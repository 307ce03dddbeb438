"""How often `auto` is right on the problems with exact answers, in each form: python benchmarks/exact_answers.py

The exit status is 1 if too few intervals hold the exact pf, or if a design well over its target is verified.
"""

import argparse
import itertools
import statistics
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

from exact_problems import FORMS, KINDS, PROBLEMS, stated
from timing import heading, row

import rbdo

LEAST_COVERAGE = 0.93
LEAST_COVERAGE_OF_A_KIND = 0.85
MOST_VERIFIED_EXCESS = 1.2  # the exact pf over the target
TARGET_FACTOR = 1.25  # just beyond that excess, where a wrong verdict is likeliest
ROUNDING = 1e-8  # of the exact pf, so that an interval of no width can hold it

BY_NAME = {problem.name: problem for problem in PROBLEMS}


class Run(NamedTuple):
    """One analysis, beside the exact answer."""

    name: str
    kind: str
    form: str
    seed: int
    exact: float
    target: float
    pf: float | None
    interval: tuple[float, float] | None
    converged: bool
    verified: bool
    evaluations: int
    cpu_seconds: float

    @property
    def holds(self):
        """Whether the interval holds the exact pf, whatever the status. No interval is a miss."""
        if self.interval is None:
            return False
        low, high = self.interval
        return low * (1 - ROUNDING) <= self.exact <= high * (1 + ROUNDING)

    @property
    def is_safe(self):
        return self.exact <= self.target

    @property
    def wrongly_verified(self):
        return self.verified and self.exact > MOST_VERIFIED_EXCESS * self.target


def target_for(exact, seed):
    """Return a target that the design misses for an even seed, and meets for an odd one."""
    if seed % 2 == 0:
        return exact / TARGET_FACTOR
    return exact * TARGET_FACTOR


def analysed(name, form, seed):
    """Return the `Run` of one problem. It goes by name, as its functions cannot be sent to another process."""
    problem = BY_NAME[name]
    target = target_for(problem.pf, seed)
    began = time.process_time()
    with warnings.catch_warnings(action="ignore", category=rbdo.RbdoWarning):
        result = rbdo.analyze(stated(problem, form, target), seed=seed, on_failure="return")
    return Run(
        name=name,
        kind=problem.kind,
        form=form,
        seed=seed,
        exact=problem.pf,
        target=target,
        pf=result.pf,
        interval=result.interval,
        converged=result.status == "converged",
        verified=bool(result.verified),
        evaluations=result.evaluations,
        cpu_seconds=time.process_time() - began,
    )


def grouped(runs, field):
    groups = {}
    for run in runs:
        groups.setdefault(getattr(run, field), []).append(run)
    return groups


def coverage(runs):
    return statistics.fmean(run.holds for run in runs)


def shortfalls(runs):
    """Return a sentence for each requirement that `runs` miss."""
    sentences = []
    if coverage(runs) < LEAST_COVERAGE:
        sentences.append(f"{coverage(runs):.1%} of all intervals hold the exact pf, below {LEAST_COVERAGE:.0%}")
    for kind, of_kind in grouped(runs, "kind").items():
        if coverage(of_kind) < LEAST_COVERAGE_OF_A_KIND:
            sentences.append(f"{kind}: {coverage(of_kind):.1%} hold the exact pf, below {LEAST_COVERAGE_OF_A_KIND:.0%}")
    for run in runs:
        if run.wrongly_verified:
            excess = run.exact / run.target
            sentences.append(f"{run.name} ({run.form}, seed {run.seed}): verified at {excess:.3g} times its target")
    return sentences


def share(outcomes):
    outcomes = list(outcomes)
    return f"{statistics.fmean(outcomes):.1%}" if outcomes else "-"


def median_evaluations(runs):
    return f"{statistics.median(run.evaluations for run in runs):,.0f}"


def print_problem(runs):
    """Print one line for the `runs` of one problem in one form."""
    ratios = [run.pf / run.exact for run in runs if run.pf is not None]
    row(
        runs[0].name,
        runs[0].form,
        f"{runs[0].exact:.2e}",
        f"{sum(run.holds for run in runs)}/{len(runs)}",
        f"{statistics.fmean(ratios):.3f}" if ratios else "-",
        sum(run.converged for run in runs),
        sum(run.wrongly_verified for run in runs),
        median_evaluations(runs),
        f"{statistics.fmean(run.cpu_seconds for run in runs):.2f}",
    )


def print_summary(runs):
    forms = list(grouped(runs, "form"))

    def by_form(label, figure, among):
        groups = grouped(among, "form")
        row(label, *(figure(groups[form]) for form in forms), figure(among))

    heading("Intervals that hold the exact pf", *forms, "all forms")
    for kind, of_kind in grouped(runs, "kind").items():
        by_form(kind, lambda group: share(run.holds for run in group), of_kind)
    by_form("all kinds", lambda group: share(run.holds for run in group), runs)

    figures = {
        "analyses": len,
        "converged": lambda group: share(run.converged for run in group),
        f"verified at over {MOST_VERIFIED_EXCESS} times the target": lambda group: sum(
            run.wrongly_verified for run in group
        ),
        "safe ones verified": lambda group: share(run.verified for run in group if run.is_safe),
        "median evaluations": median_evaluations,
    }
    heading("All kinds", *forms, "all forms")
    for label, figure in figures.items():
        by_form(label, figure, runs)


def analysed_all(cases, workers):
    """Yield the `Run` of each name, form and seed in `cases`, in their order."""
    if workers == 1:
        yield from itertools.starmap(analysed, cases)
        return
    with ProcessPoolExecutor(workers) as pool:
        yield from pool.map(analysed, *zip(*cases))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20, help="how many, for each problem and form")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--form", nargs="+", action="extend", choices=list(FORMS))
    parser.add_argument("--kind", nargs="+", action="extend", choices=KINDS)
    parser.add_argument("--name", default="", help="only the problems whose name holds this text")
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--verbose", action="store_true", help="print a line for each problem and form")
    options = parser.parse_args()
    if min(options.seeds, options.workers) < 1:
        parser.error("--seeds and --workers must be at least 1")

    kinds, forms = options.kind or KINDS, options.form or FORMS
    names = [problem.name for problem in PROBLEMS if problem.kind in kinds and options.name in problem.name]
    if not names:
        parser.error("no problem has that kind and name")
    seeds = range(options.first_seed, options.first_seed + options.seeds)

    if options.verbose:
        columns = ("Exact pf", "Held", "Mean pf over the exact", "Converged", "Wrongly verified", "Evaluations")
        heading("Problem", "Form", *columns, "CPU seconds per analysis")
    runs = []
    for run in analysed_all(itertools.product(names, forms, seeds), options.workers):
        runs.append(run)
        if options.verbose and run.seed == seeds[-1]:
            print_problem(runs[-len(seeds) :])
    print_summary(runs)
    if missed := shortfalls(runs):
        raise SystemExit("\n".join(["", *missed]))


if __name__ == "__main__":
    main()
