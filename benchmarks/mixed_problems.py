"""Hold rbdo to an independent judge on random shafts, each of which mixes two to four features.

Run `python benchmarks/mixed_problems.py 1 300 --workers 2`. It prints a line for each fault, and exits with 1 if there
is any. A seed fixes its problem and the answer, so `mixed.features.make_shaft(seed).problem()` gives one to study.
A seed that is stopped at the `--limit` of CPU time is no fault, but it is not counted among those that hold.
"""

import argparse
import signal
import sys
import time
import traceback
import warnings
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from mixed.features import make_shaft
from mixed.judge import Judge
from mixed.part import Shaft
from mixed.rules import ANSWERED, RULES, RULES_IN_TURN, governing

import rbdo

SLOW_SECONDS = 10  # of CPU, for one optimisation. It depends on the machine, so it is a remark and not a fault


@dataclass
class Verdict:
    label: str
    faults: list[str] = field(default_factory=list)
    answer: str = "no answer"
    optimize_seconds: float = 0.0
    total_seconds: float = 0.0
    finished: bool = True


class OutOfTime(BaseException):
    """Not an `Exception`, which rbdo would take for a crash of the model."""


@contextmanager
def cpu_limit(seconds: float) -> Iterator[None]:
    """Raise `OutOfTime` after so much CPU time. There is no limit for 0, or on Windows, which has no such timer."""
    if not seconds or not hasattr(signal, "setitimer"):
        yield
        return

    def stop(signal_number, frame):
        raise OutOfTime

    signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def describe_error(error: Exception) -> str:
    message = " ".join(str(error).split())
    if isinstance(error, rbdo.InputError | rbdo.SolveError):
        return f"refused: {message}"
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__} at {Path(frame.filename).name}:{frame.lineno}: {message}"


def describe_answer(judge: Judge, result: rbdo.Optimum) -> str:
    design = judge.shaft.read_design(result.design)
    name, share = governing(judge, design)
    return f"{result.status}, verified={result.verified}, {design}, {name} at {share.value:.2f} of its target"


def broken_rules(judge: Judge, result: rbdo.Optimum) -> Iterator[str]:
    rules = list(RULES)
    if result.status in ANSWERED:
        rules.append(RULES_IN_TURN[judge.shaft.seed % len(RULES_IN_TURN)])
    for rule in rules:
        try:
            for fault in rule(judge, result):
                yield f"{rule.__name__}: {fault}"
        except Exception as error:  # every problem is valid, so any error is a fault; the other rules still apply
            yield f"{rule.__name__}: {describe_error(error)}"


def optimize_and_judge(shaft: Shaft, verdict: Verdict) -> None:
    start = time.process_time()
    try:
        result = rbdo.optimize(shaft.problem(), on_failure="return")
    except Exception as error:
        verdict.faults.append(f"optimize: {describe_error(error)}")
        return
    verdict.optimize_seconds = time.process_time() - start
    judge = Judge(shaft)
    verdict.answer = describe_answer(judge, result)
    for fault in broken_rules(judge, result):
        verdict.faults.append(fault)  # one by one, so that they are kept if time runs out


def judge_seed(seed: int, limit: float = 0) -> Verdict:
    shaft = make_shaft(seed)
    verdict = Verdict(f"seed {seed} ({', '.join(shaft.features)})")
    start = time.process_time()
    try:
        with cpu_limit(limit), warnings.catch_warnings(action="ignore", category=rbdo.RbdoWarning):
            optimize_and_judge(shaft, verdict)
    except OutOfTime:
        verdict.finished = False
    verdict.total_seconds = time.process_time() - start
    return verdict


def judge_seeds(seeds: Iterable[int], workers: int, limit: float) -> Iterator[Verdict]:
    judge_in_time = partial(judge_seed, limit=limit)
    if workers == 1:
        yield from map(judge_in_time, seeds)
    else:
        with ProcessPoolExecutor(workers) as pool:
            yield from pool.map(judge_in_time, seeds)


def show(verdict: Verdict, verbose: bool) -> None:
    lines = list(verdict.faults)
    if verdict.optimize_seconds > SLOW_SECONDS:
        lines.append(f"slow (no fault): optimize took {verdict.optimize_seconds:.0f} s")
    if not verdict.finished:
        stage = "the rules" if verdict.optimize_seconds else "optimize"
        lines.append(f"unfinished (no fault): stopped in {stage} after {verdict.total_seconds:.0f} s")
    if verbose:
        lines.insert(0, f"{verdict.answer}; {verdict.optimize_seconds:.1f} s of {verdict.total_seconds:.1f} s")
    for line in lines:
        print(f"{verdict.label}: {line}", flush=True)


def closing_count(verdicts: list[Verdict]) -> str:
    held = sum(verdict.finished and not verdict.faults for verdict in verdicts)
    faults = sum(len(verdict.faults) for verdict in verdicts)
    unfinished = sum(not verdict.finished for verdict in verdicts)
    slow = sum(verdict.optimize_seconds > SLOW_SECONDS for verdict in verdicts)
    mean_seconds = sum(verdict.total_seconds for verdict in verdicts) / len(verdicts)
    return (
        f"{held} of {len(verdicts)} seeds hold; faults: {faults}; unfinished: {unfinished}; slow: {slow}; "
        f"CPU per seed: {mean_seconds:.1f} s"
    )


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first", type=int, help="the first seed")
    parser.add_argument("last", type=int, help="the last seed, which is included")
    parser.add_argument("--workers", type=int, default=1, help="how many seeds to run at once")
    parser.add_argument("--limit", type=float, default=30, help="CPU seconds to allow a seed; 0 for no limit")
    parser.add_argument("--verbose", action="store_true", help="print every answer, and its CPU time")
    options = parser.parse_args(arguments)
    if options.limit < 0:
        parser.error("--limit must not be negative")
    if options.last < options.first:
        parser.error("the last seed is below the first")
    if options.workers < 1:
        parser.error("--workers must be at least 1")

    verdicts = []
    for verdict in judge_seeds(range(options.first, options.last + 1), options.workers, options.limit):
        show(verdict, options.verbose)
        verdicts.append(verdict)

    print(closing_count(verdicts))
    return 1 if any(verdict.faults for verdict in verdicts) else 0


if __name__ == "__main__":
    sys.exit(main())
