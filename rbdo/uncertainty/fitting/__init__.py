"""Variables from test results: the results themselves, the fit, and how well it describes them."""

from rbdo.uncertainty.fitting.declared_unit import in_declared_unit
from rbdo.uncertainty.fitting.fit import Source, fitted
from rbdo.uncertainty.fitting.measurements import Measurements
from rbdo.uncertainty.fitting.quality import Fit

__all__ = ["Fit", "Measurements", "Source", "fitted", "in_declared_unit"]
