"""The table [spectra] of a problem file, and the entries of [define] that sum a spectrum's damage."""

import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from rbdo.errors import InputError, RbdoWarning, is_number, unknown
from rbdo.evaluation.formula import Formula
from rbdo.fatigue.cycles import damage_formula
from rbdo.fatigue.damage import Loading
from rbdo.files.problems.lenient_toml import keywords
from rbdo.files.problems.variable_tables import OF_A_FILE, beside, require_text
from rbdo.files.spectrum import Spectrum
from rbdo.naming import naming
from rbdo.tables.reading import Reading
from rbdo.tables.text import folded

_FORMS = {
    "history": ("history", "column", "residue", "unit", *OF_A_FILE),
    "data": ("data", "amplitude", "range", "mean", "count", "unit", "ignore", *OF_A_FILE),
    "amplitudes": ("amplitudes", "counts", "means"),
}


class Spectra:
    """A file's spectra by name. Each must be used, by `damage` or by `named`."""

    def __init__(self, table: Mapping[str, Any], folder: Path) -> None:
        self._spectra: dict[str, Spectrum] = {}
        self._unused = dict.fromkeys(table)
        for name, stated in table.items():
            with naming(f"spectra.{name}"), warnings.catch_warnings(action="ignore", category=RbdoWarning):
                self._spectra[name] = spectrum = _spectrum(stated, folder)
                spectrum._set(_reading=spectrum._reading and spectrum._reading.named(name))

    @property
    def readings(self) -> list[Reading]:
        return [spectrum._reading for spectrum in self._spectra.values() if spectrum._reading]

    @property
    def notes(self) -> list[str]:
        """Doubts about the files that were read, for the problem's notes."""
        return [note for each in self._spectra.values() for note in each.notes]

    def named(self, name: Any) -> Spectrum:
        if not isinstance(name, str) or name.strip() not in self._spectra:
            raise unknown("entry of [spectra]", name, self._spectra)
        self._unused.pop(name.strip(), None)
        return self._spectra[name.strip()]

    def damage(self, stated: Mapping[str, Any], parse: Callable[[Any], Formula]) -> Formula:
        """Return the formula for `{ spectrum = "duty", endurance = ..., ... }`, whose values `parse` reads."""
        fields = keywords(stated, ("spectrum", *Loading._fields))
        if "spectrum" not in fields:
            raise InputError('give a formula in quotes, or a damage such as { spectrum = "duty", endurance = 90, ... }')
        spectrum = self.named(name := fields.pop("spectrum"))
        formulas = {}
        for key, text in fields.items():
            with naming(key):
                formulas[key] = parse(text)
        formula = damage_formula(spectrum, name, formulas)
        spectrum.damage(**{key: value if is_number(value) else 1.0 for key, value in fields.items()})  # checks numbers
        return formula

    def require_used(self) -> None:
        for name in self._unused:
            raise InputError(f'spectra.{name}: nothing uses it: give spectrum = "{name}" in [define] or [options]')


def _spectrum(stated: Any, folder: Path) -> Spectrum:
    fields = keywords(stated, [key for keys in _FORMS.values() for key in keys]) if isinstance(stated, Mapping) else {}
    form = next((each for each in _FORMS if each in fields), None)
    if form is None or (form == "amplitudes" and "counts" not in fields):
        raise InputError('give { history = "force.csv" }, { data = "blocks.csv" }, or lists of amplitudes and counts')
    for key in fields.keys() - _FORMS[form]:
        raise InputError(f"{key} does not go with {form}, which takes {', '.join(_FORMS[form][1:])}")
    if form == "amplitudes":
        return Spectrum(**fields)
    source = fields.pop(form)
    require_text(fields)
    if "residue" in fields:
        fields["residue"] = folded(fields["residue"])
    if isinstance(source, str):
        source = beside(folder, source)
    elif form == "data":
        raise InputError(f"data must be a file's name in quotes, not {source!r}")
    return Spectrum.from_table(source, **fields) if form == "data" else Spectrum.from_history(source, **fields)
