"""Saved results: JSON, format 1."""

import dataclasses
import json
import math
import types
import typing
from pathlib import Path
from typing import Any

from rbdo.design.results import Optimum
from rbdo.elements import read_only
from rbdo.errors import InputError
from rbdo.frozen import FrozenDict
from rbdo.model.description import require_other_file
from rbdo.model.printed.calculation import calculation_of
from rbdo.model.printed.page import Page
from rbdo.reliability.results import Analysis, plain
from rbdo.tables.text import decode, read_bytes
from rbdo.version import __version__
from rbdo.writing import PathLike, write_whole

FORMAT = 1
MOST_BYTES = 256 * 2**20


def save(result: Analysis, path: PathLike) -> None:
    """Write a result as JSON, with the format, the package's version, the seed, and the problem's inputs and formulas.

    >>> import pathlib, tempfile, rbdo
    >>> result = rbdo.analyze(rbdo.components.Bolt(), "form")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(result, pathlib.Path(folder, "bolt.json"))
    ...     load_result(pathlib.Path(folder, "bolt.json")) == result
    True
    """
    if not isinstance(result, Analysis):
        raise InputError("save takes the result of analyze or optimize; for a table, use the sweep's out or .to_csv")
    require_other_file(path, result.problem)
    stored = {"format": FORMAT, "version": __version__, "kind": result.kind, "seed": result.seed}
    stored |= {"inputs": plain(result.inputs), "result": result.to_dict()}
    stored["formulas"] = plain(result._formulas if result.problem is None else calculation_of(result.problem, result))
    write_whole(path, json.dumps(stored, indent=1, ensure_ascii=False, allow_nan=False) + "\n")


def load_result(path: PathLike) -> Analysis:
    """Return a result that `save` wrote. Nothing in the file is run, so its `problem` is None; see its `inputs`.

    >>> load_result("missing.json")
    Traceback (most recent call last):
    rbdo.errors.InputError: cannot read missing.json: No such file or directory
    """
    data = read_bytes(Path(path), MOST_BYTES)
    try:
        stored = json.loads(decode(data).content)
        if stored["format"] != FORMAT:
            raise InputError(f"it has format {stored['format']}, but this rbdo reads format {FORMAT}: upgrade rbdo")
        kind = {each.kind: each for each in (Analysis, Optimum)}[stored["kind"]]
        fields = _fields(kind, stored["result"])
        for table in ("design", "quantities"):
            fields[table] = FrozenDict({n: read_only(v) if type(v) is tuple else v for n, v in fields[table].items()})
        result = kind(**fields, problem=None, _inputs=stored["inputs"], _formulas=stored.get("formulas"))
        result.summary()  # finds what is missing from the inputs now, and not when it is shown
        Page(result.inputs, result._formulas).html("")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError) as error:
        raise InputError(f"{path} is not a result saved by rbdo, or is damaged ({error!r})") from None
    return result


def _fields(kind: Any, data: dict[str, Any]) -> dict[str, Any]:
    """Return the arguments of the dataclass `kind`. A field that is newer than the file keeps its default."""
    hints = typing.get_type_hints(kind)
    names = [each.name for each in dataclasses.fields(kind) if each.compare and each.name in data]
    fields = {name: _restored(hints[name], data[name]) for name in names}
    if fields.get("pf") is not None and fields.get("beta", 0) is None:  # JSON has no infinity
        fields["beta"] = -math.inf if fields["pf"] else math.inf
    return fields


def _restored(hint: Any, value: Any) -> Any:
    """Return plain data as immutable values, and as the dataclasses that `hint` names."""
    parts = [each for each in typing.get_args(hint) if each not in (type(None), Ellipsis)] or [Any]
    if typing.get_origin(hint) in (typing.Union, types.UnionType):
        return _restored(parts[0], value)
    if isinstance(value, list):
        return tuple(_restored(parts[min(place, len(parts) - 1)], each) for place, each in enumerate(value))
    if not isinstance(value, dict):
        return value
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        return hint(**_fields(hint, value))
    return FrozenDict({key: _restored(parts[-1], each) for key, each in value.items()})
