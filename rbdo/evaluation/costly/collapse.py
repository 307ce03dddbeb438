"""A limit state that also fails where its model collapses."""

import numpy as np

from rbdo.derivatives.symbol import Value


def or_collapse(margin: Value, clearance: Value) -> Value:
    """Return a margin that is above 0 only where both are. A product needs no common unit for the two."""
    product = margin * clearance
    return np.where(np.maximum(margin, clearance) < 0, -product, product)
