"""Random problems that mix rbdo's features, and a judge of its answers. `mixed_problems.py` runs them.

- `variables`: a variable as rbdo is told of it, and as SciPy knows it.
- `part`: the stepped shaft that every problem starts from.
- `features`: the ways in which a seed changes that shaft. A new feature of rbdo gets a function there.
- `sampling` and `judge`: the true pf and the lightest design, by NumPy and SciPy alone.
- `rules`: what must be true of rbdo's answers.
"""
