"""Each method's accuracy and calls, on the public reliability benchmarks and the components."""

import re
from functools import partial

from timing import PROBLEMS, duration, heading, once, row

import rbdo
from rbdo.components import Bolt, CoilTubeSpring, TorsionBar
from rbdo.reliability.methods import METHODS


def cases():
    for file in sorted((PROBLEMS / "reliability").glob("*.toml")):
        yield file.stem, rbdo.load(file), float(re.search(r"Reference pf: (\S+)", file.read_text())[1])
    for part in (CoilTubeSpring(), TorsionBar(), Bolt()):
        yield part.title.lower(), part, rbdo.analyze(part, rbdo.MonteCarlo(tolerance=0.02, budget=1e9)).pf


def accuracy():
    methods = [*list(METHODS)[1:], "auto"]
    heading("pf over the reference", "Reference", *(f"`{name}`" for name in methods))
    counts = []
    for name, problem, reference in cases():
        # With the check off, auto and importance are unchanged, and the others show their own cost.
        runs = [once(partial(rbdo.analyze, problem, each, check=False, on_failure="return")) for each in methods]
        row(name, f"{reference:.2e}", *(ratio(result, reference) for _, result in runs))
        counts.append([name, *(f"{result.evaluations:,}" for _, result in runs[4:]), duration(runs[-1][0])])
    heading("Evaluations", *(f"`{name}`" for name in methods[4:]), "Time of `auto`")
    for cells in counts:
        row(*cells)


def ratio(result, reference):
    if result.pf is None:
        return "refuses"
    figure = result.pf / reference
    return (f"{figure:.2f}" if 0.01 <= figure < 100 else f"{figure:.0e}") + "*" * (result.status != "converged")
