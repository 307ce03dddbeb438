"""A recording written out as straight-line Python, for floats or for arrays.

The generated source holds only numbers and names made here, never a user's text.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rbdo.derivatives.blocks import Block
from rbdo.derivatives.operations import OPERATIONS, TESTS
from rbdo.derivatives.symbol import External, Symbol, Value

_DEEPEST_NESTING = 20


def float_code(
    steps: Sequence[Symbol], outputs: Sequence[Value], inputs: Sequence[Symbol], fixed: Sequence[Symbol]
) -> Callable[..., Any]:
    """Return what makes the function of one point, from a careful one to fall back on and the fixed values."""
    source = _Source(inputs, fixed)
    uses = Counter(a.token for a in [*outputs, *(a for s in steps for a in s.args)] if type(a) is Symbol)
    depth: dict[object, int] = {}
    for index, step in enumerate(steps):
        text = source.call(step, _on_floats(step.op))
        nesting = 1 + max(depth.get(arg.token, 0) for arg in step.args if type(arg) is Symbol)
        if uses[step.token] == 1 and nesting < _DEEPEST_NESTING:
            source.names[step.token], depth[step.token] = text, nesting
        else:
            source.assign(step, f"t{index}", text)
    return source.define(
        f"def code(careful, {source.fixed}):",
        " def run(point):",
        f"  [{source.inputs}] = point",
        "  try:",
        *(f"   {line}" for line in source.lines),
        f"   return [{source.listed(outputs)}]",
        "  except (ArithmeticError, ValueError):",
        f"   return careful([{source.fixed}], point)",
        " return run",
    )


def array_code(
    steps: Sequence[Symbol], outputs: Sequence[Value], inputs: Sequence[Symbol], fixed: Sequence[Symbol]
) -> tuple[Callable[..., list[Any]], int]:
    """Return a function of the fixed values and the inputs' arrays, and the numbers it holds for each sample."""
    room = most_room = 1
    source = _Source(inputs, fixed)
    last_use = {a.token: index for index, s in enumerate(steps) for a in s.args if type(a) is Symbol}
    last_use |= {output.token: -1 for output in outputs if type(output) is Symbol}
    owned: dict[object, Symbol] = {}
    for index, step in enumerate(steps):
        ending = [a.token for a in step.args if type(a) is Symbol and last_use[a.token] == index]
        spent = [owned.pop(token) for token in ending if token in owned]
        function = _on_arrays(step.op)
        most_room = max(most_room, room + getattr(step.op, "room", 1))
        room += step.op.size if isinstance(step.op, Block) else 1
        room -= sum(type(each.op) is str for each in spent)  # a block lives on in its elements
        # Writing into an array that is no longer needed keeps a block of samples in the cache.
        spare = [each for each in spent if type(each.op) is str and each.op not in TESTS and each.op != "element"]
        in_place = spare and isinstance(function, np.ufunc) and step.op not in TESTS
        out = f", out={source.name(spare[0])}" if in_place else ""
        source.assign(step, f"t{index}", source.call(step, function, out))
        if spent:
            source.lines.append(f"del {source.listed(spent)}")
        owned[step.token] = step
    code = source.define(
        "def code(fixed, columns):",
        f" [{source.fixed}] = fixed",
        f" [{source.inputs}] = columns",
        *(f" {line}" for line in source.lines),
        f" return [{source.listed(outputs)}]",
    )
    return code, most_room


def _on_arrays(op: Any) -> Any:
    if type(op) is str:
        return "{}[{}]" if op == "element" else OPERATIONS[op].on_arrays
    return op.run if isinstance(op, Block) else op.evaluate


def _on_floats(op: Any) -> Any:
    if isinstance(op, Block):
        return op.run
    return (lambda *args: float(op.evaluate(*args))) if isinstance(op, External) else OPERATIONS[op].on_floats


class _Source:
    """Python source under construction, with the name that stands for each step."""

    def __init__(self, inputs: Sequence[Symbol], fixed: Sequence[Symbol]) -> None:
        self.names = {each.token: f"x{index}" for index, each in enumerate(inputs)}
        self.names |= {each.token: f"p{index}" for index, each in enumerate(fixed)}
        self.inputs, self.fixed = self.listed(inputs), self.listed(fixed)
        self.lines: list[str] = []
        self._functions: dict[Any, str] = {}
        self._vectors: dict[str, Any] = {}

    def name(self, value: Value) -> str:
        if type(value) is tuple:
            self._vectors[name := f"v{len(self._vectors)}"] = np.reshape(value, (-1, 1))
            return name
        return self.names[value.token] if type(value) is Symbol else f"({float(value)!r})"

    def listed(self, values: Sequence[Value]) -> str:
        return ", ".join(map(self.name, values))

    def call(self, step: Symbol, function: Any, suffix: str = "") -> str:
        if step.op == "element":
            return function.format(self.name(step.args[0]), int(step.args[1]))
        if isinstance(function, str):
            return function.format(*map(self.name, step.args))
        return f"{self._functions.setdefault(function, f'f{len(self._functions)}')}({self.listed(step.args)}{suffix})"

    def assign(self, step: Symbol, name: str, text: str) -> None:
        self.lines.append(f"{name} = {text}")
        self.names[step.token] = name

    def define(self, *lines: str) -> Any:
        namespace = {name: function for function, name in self._functions.items()} | {"inf": math.inf, "nan": math.nan}
        namespace |= self._vectors
        exec(compile("\n".join(lines), "<rbdo replay>", "exec"), namespace)
        return namespace["code"]
