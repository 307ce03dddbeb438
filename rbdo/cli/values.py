"""The values of --set and --vary."""

import math
import re
from collections.abc import Sequence
from typing import Any

from rbdo.errors import InputError
from rbdo.studies.case_tables import typed
from rbdo.studies.cases import require_few_enough
from rbdo.uncertainty.stated import DIFFERENCES
from rbdo.units import converted, has_unit, unit_in


def _assignments(option: str, stated: Sequence[str], form: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for each in stated:
        name, _, text = (part.strip() for part in each.partition("="))
        if not name or not text:
            raise InputError(f"{option} {each}: write it as {form}")
        if name in found:
            raise InputError(f"{option} gives {name} twice: keep one")
        found[name] = text
    return found


def settings(stated: Sequence[str]) -> dict[str, Any]:
    return {name: typed(text) for name, text in _assignments("--set", stated, "NAME=VALUE").items()}


def grid(stated: Sequence[str]) -> dict[str, list[Any]]:
    assigned = _assignments("--vary", stated, "NAME=A,B,C or NAME=FROM:TO:COUNT")
    return {
        name: _range(name, text)
        if ":" in text
        else [typed(part) for part in re.findall(r"\[[^]]*\]|[^,\s][^,]*", text)]
        for name, text in assigned.items()
    }


def _range(name: str, text: str) -> list[Any]:
    *ends, last_part = text.split(":")
    if len(ends) == 2 and any(map(has_unit, ends)):
        unit = unit_in(ends[0])
        if not unit or not has_unit(ends[1]):
            raise InputError(f"--vary {name}={text}: give both ends as one plain number and its unit, or neither")
        difference = name.rpartition(".")[2] in DIFFERENCES
        numbers = ":".join(str(converted(f"--vary {name}", end, unit, difference=difference)) for end in ends)
        return [f"{value:.15g} {unit}" for value in _range(name, f"{numbers}:{last_part}")]
    try:
        first, last, count = map(float, text.split(":"))
    except ValueError:
        first = last = count = math.nan
    if not math.isfinite(first + last + count) or count < 1 or count % 1:
        raise InputError(f"--vary {name}={text}: a range is FROM:TO:COUNT, with a whole COUNT of at least 1")
    require_few_enough(int(count))
    return [float(f"{first + (last - first) * index / max(count - 1, 1):.15g}") for index in range(int(count))]
