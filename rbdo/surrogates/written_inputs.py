"""Before a program is run: whether its templates can hold the values that a study may ask for."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from rbdo.derivatives.flat import regrouped
from rbdo.derivatives.symbol import support_of
from rbdo.evaluation.costly.program import Program
from rbdo.evaluation.model import Model
from rbdo.naming import naming
from rbdo.surrogates.emulator import emulators_of, is_chained
from rbdo.surrogates.surfaces import Surfaces

_SCORES = np.linspace(-3, 3, 25)


def check_written_inputs(model: Model, design: Sequence[float]) -> None:
    """Refuse a field that loses its input's scatter at `design`, or overflows within it. Note coarse rounding.

    The inputs of a model that reads another's output are not known yet, so only its overflows are caught, later.
    """
    if not any(isinstance(box, Program) for box in model.boxes) or is_chained(model):
        return
    emulators = emulators_of(model, "")
    surfaces = Surfaces(model, emulators, scattered=True)
    surfaces.at(design)
    of_design = support_of(model.design_symbols)
    u = np.random.default_rng(0).permuted(np.tile(_SCORES, (surfaces.size, 1)), axis=1)
    for emulator, rows in zip(emulators, surfaces.arguments(surfaces.points(u))):
        if not isinstance(emulator.box, Program):
            continue
        call, rows = emulator.call, rows[np.isfinite(rows).all(axis=1)].tolist()
        ends = list(itertools.accumulate(map(math.prod, call.shapes), initial=0))
        columns = dict(zip(call.output.names, map(slice, ends, ends[1:])))
        with naming(call.label):
            for name, values in zip(call.output.names, zip(*(regrouped(row, call.shapes) for row in rows))):
                coarse = emulator.box._templates.require_faithful(name, values)
                if not support_of(emulator.args[columns[name]]) & of_design:  # a size is rounded anew at each design
                    model.notes.update(dict.fromkeys(coarse))
            for row in rows:
                emulator.box._require_written_whole(call.point(row))
