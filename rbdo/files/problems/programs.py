"""A problem file's [programs], and their place among its defined quantities."""

import graphlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rbdo.errors import InputError
from rbdo.evaluation.costly.program import Program
from rbdo.evaluation.formula import Formula
from rbdo.files.problems.lenient_toml import keywords, names

_NEEDED = ("command", "templates", "outputs")
_KEYS = (*_NEEDED, "timeout", "retries", "budget", "workers", "cache", "step", "on_crash")


def programs_from(tables: Mapping[str, Any], folder: Path, allowed: bool) -> dict[str, Program]:
    """Return the programs by name. Without leave, nothing that they name is opened."""
    if tables and not allowed:
        raise InputError(
            f"programs: this file would run commands on your computer ({', '.join(tables)}). Read them, and if you "
            "trust them, give --allow-programs, or in Python rbdo.load(path, allow_programs=True)"
        )
    programs = {}
    for name, table in tables.items():
        try:
            programs[name] = _program(keywords(names(table), _KEYS), folder)
        except InputError as error:
            raise InputError(f"programs.{name}: {error}") from None
    return programs


def _program(keys: dict[str, Any], folder: Path) -> Program:
    if missing := [key for key in _NEEDED if key not in keys]:
        raise InputError(f"give it {' and '.join(missing)}")
    if isinstance(keys["templates"], Mapping):
        if any(isinstance(source, Mapping) for source in keys["templates"].values()):
            raise InputError('templates: put a name that has a dot in quotes, as in { "job.inp" = "plate.inp" }')
        keys["templates"] = {name: _beside(folder, source) for name, source in keys["templates"].items()}
    if "cache" in keys:
        keys["cache"] = _beside(folder, keys["cache"])
    keys["outputs"] = {
        name: keywords(entry, ("file", "pattern", "take")) if isinstance(entry, Mapping) else entry
        for name, entry in names(keys["outputs"]).items()
    }
    return Program(keys.pop("command"), **keys)


def _beside(folder: Path, path: Any) -> Any:
    return folder / path if isinstance(path, str) and path else path


def with_programs(define: Mapping[str, Formula], programs: Mapping[str, Program]) -> dict[str, Formula | Program]:
    """Return the quantities and the programs in an order in which each comes after all that it reads."""
    for name in define.keys() & programs.keys():
        raise InputError(f"programs.{name} has the name of a quantity under [define]: rename one")
    entries: dict[str, Formula | Program] = {**define, **programs}
    makers = {name: name for name in define} | {out: name for name, each in programs.items() for out in each.outputs}
    reads = {name: each.names for name, each in define.items()}
    reads |= {name: tuple(each._templates.fields) for name, each in programs.items()}
    order = graphlib.TopologicalSorter({name: [makers[n] for n in read if n in makers] for name, read in reads.items()})
    try:
        return {name: entries[name] for name in (order.static_order() if programs else define)}
    except graphlib.CycleError as error:
        raise InputError(f"programs: {' feeds '.join(error.args[1])}, which is a circle: break it") from None
