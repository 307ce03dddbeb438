"""A choice between rows, such as materials or the sections of a catalogue."""

import copy
from collections.abc import Callable, Collection, Mapping
from typing import Any, Self

from rbdo.errors import InputError, is_number, unknown
from rbdo.frozen import Frozen, FrozenDict
from rbdo.model.catalogue import Catalogue, Setting
from rbdo.naming import naming
from rbdo.tables.reading import Reading
from rbdo.uncertainty.distributions import Distribution
from rbdo.uncertainty.stated import converted_fields, dimensioned, is_list
from rbdo.units import converted

MOST_ROWS = 10_000


class Choice(Frozen):
    """Rows of variables by label, of which the optimiser picks one. `rbdo.Choice` reads them from a file too."""

    options: Mapping[str, Mapping[str, Any]]  # the rows that may be picked
    start: str
    units: Mapping[str, str] = FrozenDict()  # of the entries, where a catalogue gives them
    notes: tuple[str, ...] = ()
    _rows: Mapping[str, Mapping[str, Any]]  # all that were given, so that a variation can go back to any
    _checked = False
    _source: Any = None  # the file that they were in
    _catalogue: Catalogue | None = None  # the table that they were in, with all its columns
    _setting: Setting | None = None  # that of the problem which its columns have been matched to
    _undeclared: Mapping[str, str] = FrozenDict()  # the units that only the catalogue states
    reading: Reading | None = None

    def __init__(self, options: Mapping[Any, Mapping[str, Any]], start: Any = None) -> None:
        if not isinstance(options, Mapping) or not all(isinstance(row, Mapping) for row in options.values()):
            raise InputError('the options must be rows by label, such as {"steel": {"density": 7.85e-6}, ...}')
        if not options:
            raise InputError("the catalogue of options is empty: give it at least one row")
        if len(options) > MOST_ROWS:
            raise InputError(f"there are {len(options):,} options, above the limit of {MOST_ROWS:,}")
        rows = FrozenDict({_as_label(label): FrozenDict(row) for label, row in options.items()})
        if len(rows) < len(options):
            raise InputError("two options have the same label: rename one")
        entries = dict.fromkeys(entry for row in rows.values() for entry in row)
        for entry in entries:
            if not isinstance(entry, str) or not entry.isidentifier():
                raise InputError(f"the entry {entry!r} needs a name of letters, digits and _ that starts with a letter")
        for label, row in rows.items():
            if not row or len(row) < len(entries):
                missing = ", ".join(entry for entry in entries if entry not in row) or "entries"
                raise InputError(f"the option '{label}' has no {missing}: give every option the same entries")
        self._set(options=rows, _rows=rows)
        self._set(start=next(iter(rows)) if start is None else self.label(start))

    @property
    def entries(self) -> tuple[str, ...]:
        """The names of the variables that each row gives."""
        return tuple(self._rows[self.start])

    def label(self, given: Any) -> str:
        """Return the label of the row that `given` names."""
        if _as_label(given) not in self._rows:
            raise unknown("option", _as_label(given), self._rows)
        return _as_label(given)

    def row(self, label: Any) -> Mapping[str, Any]:
        return self._rows[self.label(label)]

    def among(self, labels: Any) -> Self:
        """Return the choice between only these rows, or of just one."""
        options = FrozenDict({self.label(each): self.row(each) for each in (labels if is_list(labels) else [labels])})
        if not options:
            raise InputError("the list of options is empty: name at least one")
        return self._with(options=options, start=self.start if self.start in options else next(iter(options)))

    def starting(self, label: Any) -> Self:
        if self.label(label) not in self.options:
            raise unknown("option", label, self.options)
        return self._with(start=self.label(label))

    def with_rows(self, rows: Mapping[str, Mapping[str, Any]]) -> Self:
        """Return the choice with other entries in some rows."""
        rows = FrozenDict({label: FrozenDict(rows.get(label, row)) for label, row in self._rows.items()})
        return self._with(_rows=rows, options=FrozenDict({k: rows[k] for k in self.options}), _checked=False)

    def with_entries(self, checked: Callable[[str, Any], Any]) -> Self:
        """Return the choice with every entry passed through `checked`, once for all its variations."""
        if self._checked:
            return self
        rows = {}
        for label, row in self._rows.items():
            with naming(label):
                rows[label] = {entry: checked(entry, row[entry]) for entry in self._rows[self.start]}
        return self.with_rows(rows)._with(_checked=True)

    def supplying(self, wanted: Collection[str], units: Mapping[str, str]) -> Self:
        """Return the choice in which each column of its catalogue that names one of `wanted` is that entry."""
        return self._from(self._catalogue.supplying(wanted, units)).in_units(units) if self._catalogue else self

    def within(self, setting: Setting) -> Self:
        """Return the choice with the columns of its catalogue matched to a problem, and with the account of that."""
        if self._catalogue is None or setting == self._setting:
            return self
        catalogue = self._catalogue.within(setting)
        reading, notes = catalogue.account(setting)
        choice = self._from(catalogue).in_units(setting.units)
        undeclared = {name: unit for name, unit in choice.units.items() if name not in setting.units}
        return choice._with(_setting=setting, reading=reading, notes=notes, _undeclared=undeclared)

    def in_units(self, declared: Mapping[str, str]) -> Self:
        """Return the choice with each entry that has a unit of its own in its declared one."""
        other = {name: str(declared[name]) for name, unit in self.units.items() if declared.get(name, unit) != unit}
        if not other:
            return self
        rows = {
            label: {**row, **{name: _converted(name, row[name], self.units[name], other[name]) for name in other}}
            for label, row in self._rows.items()
        }
        return self.with_rows(rows)._with(units=FrozenDict({**self.units, **other}))

    def _from(self, catalogue: Catalogue) -> Self:
        """Return the choice with the entries that `catalogue` names. Those that it had keep their values."""
        assert self._catalogue is not None
        before, named = self._catalogue.named(), catalogue.named()
        kept = {name for name, entry in named.items() if before.get(name) is entry}
        if len(kept) == len(before) == len(named):
            return self
        rows = {
            label: {name: row[name] if name in kept else entry.values[label] for name, entry in named.items()}
            for label, row in self._rows.items()
        }
        units = {name: self.units.get(name) if name in kept else entry.unit_as(name) for name, entry in named.items()}
        stated = FrozenDict({name: unit for name, unit in units.items() if unit})
        return self.with_rows(rows)._with(_catalogue=catalogue, units=stated)

    def to_dict(self) -> dict[str, Any]:
        """Return the choice as a problem file states it."""
        options = {
            label: {entry: value.to_dict() if hasattr(value, "to_dict") else value for entry, value in row.items()}
            for label, row in self.options.items()
        }
        return {"options": options, "start": self.start}

    def _with(self, **attributes: Any) -> Self:
        new = copy.copy(self)
        new._set(**attributes)
        return new

    def __eq__(self, other: Any) -> bool:
        return isinstance(other, Choice) and (other.options, other.start) == (self.options, self.start)

    def __hash__(self) -> int:
        return hash((*self.options, self.start))

    def __repr__(self) -> str:
        return f"<Choice of {', '.join(self.options)}>"


def _converted(name: str, value: Any, unit: str, declared: str) -> Any:
    if isinstance(value, Distribution):
        converted(name, 1.0, declared, plain=unit)  # refuses a wrong dimension by the entry's name
        return value.replace(
            **converted_fields({key: value._given[key] for key in dimensioned(value._given)}, declared, unit)
        )
    return converted(name, value, declared, plain=unit)


def _as_label(given: Any) -> str:
    """Return a label as text. One such as 120 may come as a float, from the command line or a table."""
    return f"{given:.15g}" if is_number(given) else str(given).strip()
