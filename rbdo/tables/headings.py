"""The parts of a column's heading: its name, its unit, and any remark."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from rbdo.tables.cells import is_dash
from rbdo.tables.text import folded
from rbdo.units.spellings import factor_and_unit, is_common_unit

_BRACKETS = str.maketrans("（）［］【】｛｝{}", "()[][][][]")
# The [3] of area[3] is an index, and no unit.
_IN_BRACKETS = re.compile(r"(?!(?<=\w)\[\d+(?:, ?\d+)*\])(?:\(((?:[^()]|\([^()]*\))*)\)|\[([^\[\]]*)\])")
_BEFORE_AN_ENDING = re.compile(r"\s*/\s*|\s+(?:in|-|–)\s+|_in_|[,:]\s*|\.\.|\s+|_")
_WORD = re.compile(r"(?<![\d.,])(?<![\d.,] )(?<![^\s,;:=(\[_])[^\s,;:=()\[\]_]+")  # that follows no number
_JOINED_UNIT = re.compile(r"(?<=[a-z])(?:kNm?|MN|[kMG]Pa)(?![a-z])")
_GREEK = ("sigma", "tau", "epsilon", "eps", "delta", "rho", "omega")


class Heading(NamedTuple):
    """What stands above a column. An `ending` is a unit without brackets, which may as well be part of the name."""

    text: str  # as written
    name: str  # without its brackets, but with its ending
    unit: str = ""  # in brackets, or in a line of units; any text, if that has no usual unit
    remarks: tuple[str, ...] = ()  # whatever else is in brackets or below the name
    stem: str = ""  # the name without its ending
    ending: str = ""  # the kN of load_kN
    ending_in_doubt: bool = False  # it may be a subscript, as in d_in or F_N
    other_names: tuple[str, ...] = ()  # from the other lines of a heading that has several

    @property
    def has_unit(self) -> bool:
        return bool(self.unit or self.ending)

    def is_called(self, wanted: str) -> bool:
        return folded(wanted) in {folded(name) for name in (self.text, self.name, self.stem) if name}

    @property
    def unheeded_scale(self) -> str:
        """A remark that may change what the numbers mean, such as a factor that is written in an unknown way."""
        return next((remark for remark in self.remarks if re.search(r"(?<![\d.])10|000|^[x×] ?\d|rms", remark)), "")

    def subscript_warning(self, declared: str) -> str:
        return subscript_warning(self.ending, declared)


def subscript_warning(ending: str, declared: str) -> str:
    return (
        f"the '{ending}' in its heading is taken for part of the name, and the values to be in {declared}, but it may "
        f"be their unit. Write the unit in brackets after the heading, as ({ending}) or ({declared})."
    )


def heading_of(text: str, units: Sequence[str] = (), other_names: Sequence[str] = ()) -> Heading:
    """Return the parts of a heading. `units` are the cells below it that may hold its unit.

    >>> heading_of("Load (peak) [kN]")[1:4], heading_of("load_kN")[4:6]
    (('Load', 'kN', ('peak',)), ('load', 'kN'))
    """
    plain = " ".join(text.translate(_BRACKETS).split())
    plain = re.sub(r"^(?:#|%|//) ?(?=[^\W\d])", "", plain)  # the sign of a comment
    name = " ".join(_IN_BRACKETS.sub(" ", plain).split())
    bracketed = [(round_ or square).strip() for round_, square in _IN_BRACKETS.findall(plain)]
    unit, remarks = _unit_among([*bracketed, *map(without_brackets, units)])
    stem, ending, in_doubt = _ending_of(name)
    if unit and ending and not factor_and_unit(ending)[1]:  # a factor outside the brackets, as in I x10^4 (mm4)
        unit, ending = f"{ending} {unit}", ""
    elif is_common_unit(unit):
        ending = ""
    if not unit:  # that of a group of columns, as in Load (kN) over Yield
        unit = next((own for own in (heading_of(other).unit for other in other_names) if is_common_unit(own)), "")
    return Heading(text, name, unit, remarks, stem if ending else "", ending, in_doubt, tuple(other_names))


def units_mentioned(text: str) -> list[str]:
    """Return the units that a title or a note names, other than those of its own numbers.

    >>> units_mentioned("All loads in kN, on bars of 20 mm"), units_mentioned("LoadkN")
    (['kN'], ['kN'])
    """
    if is_common_unit(without_brackets(text)):
        return [without_brackets(text)]
    words = [word.rstrip(".") for word in _WORD.findall(text.translate(_BRACKETS))]
    words = [word for word in words if (len(word) > 1 or word == "N") and word not in ("in", "min")]
    return [word for word in words if is_common_unit(word)] + _JOINED_UNIT.findall(text)


def without_brackets(cell: str) -> str:
    match = _IN_BRACKETS.fullmatch(cell.translate(_BRACKETS))
    return (match[1] or match[2] or "").strip() if match else cell


def _unit_among(parts: Sequence[str]) -> tuple[str, tuple[str, ...]]:
    """Return the unit that these parts of a heading state, with any factor, and the parts that are left."""
    parts = [piece for part in dict.fromkeys(parts) if not is_dash(part) for piece in _pieces(part)]
    factors = [part for part in parts if is_common_unit(part) and not factor_and_unit(part)[1]][:1]
    others = [part for part in parts if part not in factors]
    usual = [part for part in others if is_common_unit(part)]
    unit = (usual or others)[-1:]
    return " ".join(factors + unit), tuple(part for part in others if part not in unit)


def _pieces(part: str) -> list[str]:
    """Divide such as "kN, peak" or "in kN", if that leaves a usual unit."""
    if is_common_unit(part.removeprefix("in ")) and not re.match(r"in (lb|oz|kip)", part):
        return [part if factor_and_unit(part)[0] != 1 else part.removeprefix("in ")]
    if is_common_unit(part):
        return [part]
    for separator in (r"[,;] ?", " "):
        pieces = re.split(separator, part)
        if sum(map(is_common_unit, pieces)) == 1:
            return pieces
    return [part]


def _ending_of(name: str) -> tuple[str, str, bool]:
    """Return a name without the unit that it ends in, that unit, and whether it may be a subscript instead."""
    for separator in _BEFORE_AN_ENDING.finditer(name):
        stem, ending = name[: separator.start()], name[separator.end() :].replace("_per_", "/").rstrip("_.")
        if stem and is_common_unit(ending):
            is_symbol = len(stem) <= 2 or stem.lower() in _GREEK
            is_subscript = ending in ("in", "min") or (len(ending) == 1 and ending != "%" and is_symbol)
            return stem, ending, is_subscript and separator[0] in ("_", " ")
    return "", "", False
