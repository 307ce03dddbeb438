"""Runs the benchmarks and prints the tables of the docs: python benchmarks/run.py [SECTION ...]

It needs `pip install ".[benchmark]"`, Linux, a quiet machine and about ten minutes. The slower studies run by
themselves: exact_answers.py, mixed_problems.py, few_tests.py and surrogate_calls.py.
"""

import sys
import warnings
from importlib.metadata import version

from accuracy import accuracy, coverage
from alone import cold, growth, profile, solvers
from speed import calls, warm
from trusses import trusses

import rbdo
from rbdo.parallel import core_count

_ALL = (solvers, warm, profile, calls, cold, growth, trusses, accuracy, coverage)
SECTIONS = {section.__name__: section for section in _ALL}

if __name__ == "__main__":
    if not SECTIONS.keys() >= set(sys.argv[1:]):
        raise SystemExit(f"the sections are {', '.join(SECTIONS)}")
    warnings.simplefilter("ignore", rbdo.RbdoWarning)
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "openturns"))
    print(f"{core_count()} cores, Python {sys.version.split()[0]}, {libraries}")
    for name in sys.argv[1:] or SECTIONS:
        SECTIONS[name]()
