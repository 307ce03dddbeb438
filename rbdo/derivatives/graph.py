"""Walks over a recording: its steps in order, substitution, and gradients by autograd's rules."""

import itertools
import math
import operator
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from autograd.extend import VJPNode

from rbdo.derivatives.blocks import Block
from rbdo.derivatives.operations import OPERATIONS
from rbdo.derivatives.symbol import External, Symbol, Value, apply, in_pairs, is_test, key, support_of, total

_FLAT_BETWEEN_STEPS = ("floor", "ceil", "rint", "trunc", "sign", "remainder")


def steps(outputs: Iterable[Value], support: int = -1, stop_at: str | None = None) -> list[Symbol]:
    """Return the steps behind `outputs` that depend on the inputs in `support`, operands first.

    The walk does not go behind steps whose operation is `stop_at`.
    """
    ordered: list[Symbol] = []
    seen: set[object] = set()
    stack = [(output, False) for output in outputs][::-1]
    while stack:
        step, expanded = stack.pop()
        if expanded:
            ordered.append(step)
        elif type(step) is Symbol and step.support & support and step.token not in seen:
            seen.add(step.token)
            stack.append((step, True))
            if stop_at is None or step.op != stop_at:
                stack.extend([(arg, False) for arg in step.args[::-1]])
    return ordered


def work_of(outputs: Iterable[Value]) -> float:
    """Return the cost of one sample of `outputs` in a batch, in arithmetic operations of about a nanosecond."""
    return sum(getattr(step.op, "work", 1.0) for step in steps(outputs))


def is_jump(step: Symbol) -> bool:
    """Tell whether a step's value may jump as its first argument moves."""
    if step.op in _FLAT_BETWEEN_STEPS:
        return True
    if step.op != "where":
        return False
    # A branch that picks one of the two values which it compares, as Python's own min and max do, is only a kink.
    test, *options = step.args
    return set(map(key, test.args)) != set(map(key, options))


def jumping(outputs: Sequence[Value], support: int) -> list[bool]:
    """Tell for each of `outputs` whether it may jump as the inputs in `support` move."""
    tokens = set()
    for step in steps(outputs, support):
        behind = any(type(arg) is Symbol and arg.token in tokens for arg in step.args)
        if behind or (is_jump(step) and support_of(step.args[:1]) & support):
            tokens.add(step.token)
    return [key(output) in tokens for output in outputs]


def substitute(outputs: Sequence[Value], replacements: Iterable[tuple[Symbol, Value]]) -> list[Value]:
    """Return `outputs` with each listed input, or inner step, replaced by its expression."""
    pairs = list(replacements)
    new = {old.token: value for old, value in pairs}

    def renewed(value: Value) -> Value:
        return new.get(value.token, value) if type(value) is Symbol else value

    for step in steps(outputs, support_of(old for old, _ in pairs)):
        if step.op != "input" and step.token not in new:
            new[step.token] = apply(step.op, *map(renewed, step.args))
    return [renewed(output) for output in outputs]


def branches(output: Value, most: int) -> list[Value]:
    """Return the smooth pieces that `output` chooses among, or at most `most` coarser ones; none if it is smooth."""
    pieces: dict[object, list[Value]] = {}
    for step in steps([output], stop_at="element"):
        options = [pieces.get(arg.token, [arg]) if type(arg) is Symbol else [arg] for arg in step.args]
        if step.op in ("where", "maximum", "minimum") and len(options[-2] + options[-1]) <= most:
            pieces[step.token] = options[-2] + options[-1]
        elif not is_test(step) and 1 < math.prod(map(len, options)) <= most:
            pieces[step.token] = [apply(step.op, *choice) for choice in itertools.product(*options)]
    return list({each.token: each for each in pieces.get(key(output), []) if type(each) is Symbol}.values())


def gradient(output: Value, inputs: Sequence[Symbol]) -> list[Value]:
    """Return the derivatives of `output` by `inputs`, as recordings that can be differentiated again.

    Each contribution carries the test under which its branch is the one taken. A NaN in a branch that is not
    taken is thus left out, where plain autograd multiplies it by zero and keeps it.
    """
    support = support_of(inputs)
    if not support_of([output]) & support:
        return [0.0] * len(inputs)
    arriving: dict[object, list[tuple[Value, Value]]] = {output.token: [(None, 1.0)]}
    for step in reversed(steps([output], support)):
        if step.op == "input" or step.token not in arriving:
            continue
        if isinstance(step.op, Block):
            _through_block(step, arriving, support)
            continue
        live, adjoint = _merge(arriving.pop(step.token))
        if step.op == "element":
            arriving.setdefault(step.args[0].token, []).append((live, (int(step.args[1]), adjoint)))
            continue
        if _is_absolute(step):  # both sides are the one operand, so neither can hide a NaN
            slope = apply("where", step.args[0] >= 0, 1.0, -1.0)
            arriving.setdefault(step.args[0].token, []).append((live, adjoint * slope))
            continue
        for position, arg in enumerate(step.args):
            if type(arg) is not Symbol or not arg.support & support:
                continue
            taken = _branch_test(step, position)
            if taken is not None:
                arriving.setdefault(arg.token, []).append((taken if live is None else live & taken, adjoint))
                continue
            slope = _partial(step, position)
            if type(slope) is Symbol or slope != 0.0:
                arriving.setdefault(arg.token, []).append((live, adjoint * slope))
    return [total(_masked(live, part) for live, part in arriving.get(each.token, [])) for each in inputs]


def _through_block(step: Symbol, arriving: dict[object, list[tuple[Value, Value]]], support: int) -> None:
    """Pass on what has arrived at a block. Each part there is an adjoint, with the index of the elements it is for."""
    parts = arriving.pop(step.token)
    live = _either(parts)
    adjoint = np.full(step.op.size, 0.0, object)
    for own, (index, part) in parts:
        adjoint[index] += part if own is live else _masked_elements(own, part)
    for position, arg in enumerate(step.args):
        if type(arg) is Symbol and arg.support & support:
            passed = step.op.pull_back(step, adjoint, position)
            if isinstance(passed, np.ndarray):
                arriving.setdefault(arg.token, []).append((live, (slice(None), np.asarray(passed).ravel())))
            elif type(passed) is Symbol or passed:
                arriving.setdefault(arg.token, []).append((live, passed))


def _masked(live: Value, adjoint: Value) -> Value:
    return adjoint if live is None else apply("where", live, adjoint, 0.0)


def _masked_elements(live: Value, part: Value) -> Value:
    return [_masked(live, each) for each in part] if isinstance(part, np.ndarray) else _masked(live, part)


def _either(parts: list[tuple[Value, Value]]) -> Value:
    """Return the test under which any of `parts` is live; None for always."""
    if any(live is None for live, _ in parts):
        return None
    return in_pairs(operator.or_, list({live.token: live for live, _ in parts}.values()))


def _merge(parts: list[tuple[Value, Value]]) -> tuple[Value, Value]:
    if len(parts) == 1:
        return parts[0]
    either = _either(parts)
    return either, total(part if live is either else _masked(live, part) for live, part in parts)


def _is_absolute(step: Symbol) -> bool:
    return step.op == "maximum" and type(step.args[0]) is Symbol and -step.args[0] is step.args[1]


def _branch_test(step: Symbol, position: int) -> Value:
    """Return the test under which a branching step passes on its operand at `position`; None for other steps."""
    if step.op == "where" and position:
        return step.args[0] if position == 1 else ~step.args[0]
    if step.op in ("maximum", "minimum"):
        first = apply("greater_equal" if step.op == "maximum" else "less_equal", *step.args)
        return ~first if position else first
    return None


def _partial(step: Symbol, position: int) -> Value:
    """Return one step's derivative by one operand, by running autograd's rule for it on Symbols."""
    if position not in step.partials:
        slope: Any = 0.0
        if isinstance(step.op, External):
            slope = 0.0 if position in step.op.held else apply(step.op.partial(position), *step.args)
        elif (primitive := OPERATIONS[step.op].primitive) is not None:
            args = [arg if type(arg) is Symbol else np.float64(arg) for arg in step.args]
            with np.errstate(all="ignore"):
                (slope,) = VJPNode(step, primitive, args, {}, (position,), ()).vjp(1.0)
        step.partials[position] = slope if type(slope) is Symbol else float(slope)
    return step.partials[position]
