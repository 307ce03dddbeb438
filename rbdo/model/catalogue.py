"""A catalogue's columns, and which of them become the variables of a problem, under what names and in what units."""

import difflib
import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from rbdo.errors import InputError
from rbdo.frozen import FrozenDict
from rbdo.tables.reading import ColumnRead, Reading, unit_warnings
from rbdo.tables.text import folded
from rbdo.uncertainty.stated import DIFFERENCES
from rbdo.units import conversion_if_any, same_unit
from rbdo.units.spellings import is_common_unit

_LONGEST_SYMBOL = 2  # in so short a name the case has a meaning, as in D and d
_OF_NO_PART = re.compile(
    r"name|label|price|cost|preis|stock|qty|quantity|(part|order|article|item)_?(no|nr|number)?|id|no|nr|.*mass|weight"
)


class Entry(NamedTuple):
    """One variable that a catalogue offers: a column, or the columns of a random variable."""

    name: str
    headings: tuple[str, ...]
    other_names: tuple[str, ...] = ()
    stem: str = ""  # the name without the unit that it ends in, as diameter_mm does
    ending: str = ""
    ending_in_doubt: bool = False
    remarks: tuple[str, ...] = ()  # the parts of its headings that are left out
    has_numbers: bool = True
    is_spare: bool = False  # it is an entry only where a problem names it
    values: Mapping[str, Any] = FrozenDict()  # by label
    unit: str = ""
    has_percent_signs: bool = False
    read: tuple[ColumnRead, ...] = ()  # with the field, such as ".std", for a role
    notes: tuple[str, ...] = ()
    fault: str = ""  # why it has no values

    def unit_as(self, name: str) -> str:
        """Return its unit where it goes by `name`. Under its whole heading, as d_mm, the ending is only a label."""
        by_stem = self.stem and _letters(name) == _letters(self.stem)
        return self.ending if by_stem and not is_common_unit(self.unit) else self.unit

    def names(self, name: str, declared: str | None) -> bool:
        """Tell whether its heading is `name` beyond doubt, but for the letters' case or a unit."""
        spellings = [self.name, *self.other_names]
        if self.stem and not self.ending_in_doubt and conversion_if_any(self.ending, declared or self.ending):
            spellings.append(self.stem)
        if len(name) <= _LONGEST_SYMBOL:
            return name in spellings
        return _letters(name) in map(_letters, spellings)

    def resembles(self, name: str) -> bool:
        own = {_letters(spelling) for spelling in (self.name, self.stem, *self.other_names) if spelling}
        letters = _letters(name)
        if letters in own:
            return True
        is_part = any(len(min(each, letters, key=len)) > 2 and (each in letters or letters in each) for each in own)
        return is_part or (len(letters) > 3 and bool(difflib.get_close_matches(letters, own, cutoff=0.8)))


def _letters(name: str) -> str:
    return folded(name).replace("_", "")


class Setting(NamedTuple):
    """What a catalogue must know of the problem that it is in."""

    read: frozenset[str]  # the names that its formulas take
    variables: frozenset[str]  # its other variables, and the entries of its other choices
    computed: frozenset[str]  # its quantities, and the names of its choices
    units: Mapping[str, str]
    is_part: bool = False  # it came with variables of its own, for the catalogue to take the place of


class Catalogue(NamedTuple):
    """A table of options as it was read. `names` holds, for each entry, what the problem calls it, or None."""

    labels: tuple[str, ...]
    entries: tuple[Entry, ...]
    as_read: Reading
    of_labels: ColumnRead | None
    notes: tuple[str, ...]
    names: tuple[str | None, ...] = ()

    def named(self) -> dict[str, Entry]:
        names = self.names or tuple(None if entry.is_spare else entry.name for entry in self.entries)
        return {name: entry for name, entry in zip(names, self.entries) if name is not None}

    def supplying(self, wanted: Collection[str], units: Mapping[str, str]) -> "Catalogue":
        """Return the catalogue in which any column that names one of `wanted` is an entry of that name."""
        named = self.named()
        for name in wanted:
            if name in named:
                continue
            free = [entry for entry in self.entries if not any(named.get(each) is entry for each in wanted)]
            matches = [entry for entry in free if entry.name == name]
            matches = matches or [entry for entry in free if entry.names(name, units.get(name))]
            if len(matches) > 1:
                listed = " and ".join(f"'{entry.headings[0]}'" for entry in matches)
                raise InputError(f"{self.as_read.file}: {name} may be in columns {listed}: name one in ignore")
            if matches and matches[0].fault:
                raise InputError(f"{self.as_read.file}: {matches[0].fault}")
            if matches:
                named = {other: entry for other, entry in named.items() if entry is not matches[0]} | {name: matches[0]}
        return self._with_names(named)

    def within(self, setting: Setting) -> "Catalogue":
        """Return the catalogue with each column that the problem reads, and without idle ones that are in its way."""
        missing = sorted(setting.read - setting.variables - setting.computed)
        named = {}
        for name, entry in self.supplying(missing, setting.units).named().items():
            if name in setting.variables and name in setting.read:
                raise InputError(
                    f"{self.as_read.file}: column '{entry.headings[0]}' gives {name}, which is another variable's "
                    f'name: rename one, or give ignore = "{entry.headings[0]}"'
                )
            unit, declared = entry.unit_as(name), setting.units.get(name)
            is_misfit = unit and declared and name not in setting.read and not conversion_if_any(unit, declared)
            if name not in setting.variables and name not in setting.computed and not is_misfit:
                named[name] = entry
        if not named:
            raise InputError(f"{self.as_read.file}: every column has the name of something else in the problem")
        return self._with_names(named)

    def _with_names(self, named: Mapping[str, Entry]) -> "Catalogue":
        by_entry = {id(entry): name for name, entry in named.items()}
        return self._replace(names=tuple(by_entry.get(id(entry)) for entry in self.entries))

    def account(self, setting: Setting) -> tuple[Reading, tuple[str, ...]]:
        """Return what the problem takes from the catalogue, and the warnings about that."""
        used = {name: entry for name, entry in self.named().items() if name in setting.read}
        columns = [column for name, entry in used.items() for column in _columns_read(name, entry, setting.units)]
        headings = {column.heading for column in columns}
        if self.of_labels:
            columns.insert(0, self.of_labels)
        left_out = [what for what in self.as_read.left_out if what not in (f"column '{each}'" for each in headings)]
        left_out += [remark for entry in used.values() for remark in entry.remarks]
        reading = replace(self.as_read, columns=tuple(columns), left_out=tuple(left_out))
        notes = [note for entry in self.named().values() for note in entry.notes]
        for name, entry in used.items():
            if entry.has_percent_signs and name not in setting.units:
                notes.append(
                    f"column '{entry.headings[0]}' is in per cent, so 5% gives {name} = 5. Confirm that by declaring "
                    'its unit as "%", or declare "fraction" for 0.05.'
                )
        for entry in self.entries:
            if entry.has_numbers and headings.isdisjoint(entry.headings):
                notes += _warnings_of_unused(entry, setting)
        of_file = (f"{reading.file}: {note}" for note in notes)
        return reading, (*self.notes, *of_file, *unit_warnings([reading], setting.units.values()))


def _columns_read(name: str, entry: Entry, units: Mapping[str, str]) -> list[ColumnRead]:
    unit, declared = entry.unit_as(name), units.get(name)
    found = conversion_if_any(unit or declared, declared) if declared else None
    columns = []
    for column in entry.read:
        field = column.role.removeprefix(".")
        column = replace(column, role=name + column.role, unit=column.unit or (unit if not field else ""))
        has_dimension = field in ("", "mean", "lower", "upper", *DIFFERENCES) and column.converted_to in ("", unit)
        if found and declared and has_dimension:
            own = found if column.converted_to or not column.unit else conversion_if_any(column.unit, declared) or found
            column = column.converted(declared, own.scale, 0.0 if field in DIFFERENCES else own.zero)
        columns.append(column)
    return columns


def _warnings_of_unused(entry: Entry, setting: Setting) -> list[str]:
    """Warn of a column of numbers that no formula reads, if the problem may be using something else in its place."""
    heading = entry.headings[0]
    remedy = f'or else give ignore = "{heading}"'
    if entry.name in setting.computed and entry.name in setting.read and not entry.is_spare:
        return [
            f"column '{heading}' is not used, as the problem works out its own {entry.name}: remove that, {remedy}."
        ]
    alike = sorted(name for name in setting.variables & setting.read if entry.resembles(name))
    if alike:
        unit = f" ({entry.ending})" if entry.ending and not same_unit(entry.ending, entry.unit or "-") else ""
        return [
            f"column '{heading}' is not used, and the problem keeps its own {alike[0]}. If the column is to take the "
            f"place of that, head it '{alike[0]}{unit}'; {remedy}."
        ]
    if setting.is_part and not _OF_NO_PART.fullmatch(folded(entry.name)):
        return [
            f"column '{heading}' names no variable of the part, and is not used. If it is one of them "
            f"({', '.join(sorted(setting.variables & setting.read))}), head it so; {remedy}."
        ]
    return []
