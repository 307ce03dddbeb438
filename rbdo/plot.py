"""Plots with matplotlib. Each draws on `ax`, or on a new figure, and returns its axes."""

from rbdo.present.plot.of_results import convergence, interference, ranking
from rbdo.present.plot.of_studies import front, load_curve, sweep
from rbdo.present.plot.slices import design_space

__all__ = ["convergence", "design_space", "front", "interference", "load_curve", "ranking", "sweep"]
