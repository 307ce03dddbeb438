"""The time and memory of reading and counting ten million points: `python benchmarks/long_history.py`."""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import signal

POINTS = 10_000_000
# The heading, the form of a line, and how many points a cycle takes: 3 is white noise, the most work that there can be.
FILES = {
    "one column of whole numbers": ("force", "{1:.0f}", 20),
    "time and force": ("time,force", "{0:.3f},{1:.2f}", 20),
    "the same, with decimal commas": ("time;force", "{0:.3f};{1:.2f}", 20),
    "the same, between spaces": ("      time     force", "{0:10.3f}{1:10.2f}", 20),
    "white noise with six figures": ("force", "{1:.6g}", 3),
}


def write(path, heading, line, period):
    forces = np.random.default_rng(0).standard_normal(POINTS)
    if period > 3:
        forces = signal.lfilter(*signal.butter(4, 2 / period), forces)
    forces *= 1000 / forces.std()
    with path.open("w") as file:
        print(heading, file=file)
        for start in range(0, POINTS, 100_000):
            rows = enumerate(forces[start : start + 100_000].tolist(), start)
            text = "".join(line.format(row / 1000, force) + "\n" for row, force in rows)
            file.write(text.replace(".", ",") if ";" in heading else text)


def measure(path):
    """Print the seconds to read and count, those of the first damage, and the most memory of the process in MB."""
    from rbdo import Spectrum

    began = time.process_time()
    spectrum = Spectrum.from_history(path, "force")
    counted = time.process_time()
    spectrum.damage(endurance=1000, slope=5, ultimate=10_000)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{counted - began:.1f} s | {time.process_time() - counted:.1f} s | {megabytes:.0f} MB")


def step(*arguments):
    """Run in a process of its own, so that the memory of one step is not counted in the next."""
    return subprocess.run([sys.executable, __file__, *arguments], capture_output=True, text=True, check=True).stdout


if __name__ == "__main__":
    if len(sys.argv) == 3:
        write(Path(sys.argv[1]), *FILES[sys.argv[2]])
    elif len(sys.argv) == 2:
        measure(sys.argv[1])
    else:
        print("| Ten million lines | Size | Read and counted | First damage | Memory |\n|---|---|---|---|---|")
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "history.csv")
            for name in FILES:
                step(str(path), name)
                print(f"| {name} | {path.stat().st_size / 2**20:.0f} MiB | {step(str(path)).strip()} |", flush=True)
