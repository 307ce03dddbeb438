"""Reliability-based design optimisation: the lightest design that meets its reliability, checked by simulation.

>>> import rbdo
>>> from rbdo.components import CoilTubeSpring
>>> rbdo.optimize(CoilTubeSpring()).verified
True
"""

import lazy_loader

# Names load when first used, so that `rbdo --help` waits for no numerical library.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
