"""Problem files: TOML, format 1."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rbdo.components import COMPONENTS
from rbdo.errors import InputError, is_number, unknown
from rbdo.files.problems.chart_tables import table_from, units_of_chart
from rbdo.files.problems.formula_tables import Formulas
from rbdo.files.problems.lenient_toml import keywords, names, own_name, parse_toml, without_comments
from rbdo.files.problems.programs import programs_from, with_programs
from rbdo.files.problems.spectra import Spectra
from rbdo.files.problems.variable_tables import Variables
from rbdo.model.choice import Choice
from rbdo.model.problem import Problem
from rbdo.model.statement import GOALS
from rbdo.model.targets import TARGETS
from rbdo.model.variables import scatter_of
from rbdo.naming import naming
from rbdo.tables.reading import OF_A_SPECTRUM, unit_warnings
from rbdo.tables.text import decode, folded, read_bytes
from rbdo.uncertainty.stated import MOST_VARIABLES
from rbdo.units.doubts import collecting_doubts
from rbdo.writing import PathLike

FORMAT = 1
MOST_BYTES = 4 * 2**20
_PLAIN = ("title", *TARGETS, "system", "confidence", "published")
_TABLES = (
    "variables",
    "correlations",
    "define",
    "limit_states",
    "constraints",
    "units",
    "options",
    "tables",
    "spectra",
    "programs",
)
KEYS = ("format", "component", *GOALS, *_PLAIN, *_TABLES)
_OF_A_CHART = "Give the chart an x_unit or a y_unit: the one that your formulas expect, to have it converted."
_SPELLINGS = {"minimise": "minimize", "maximise": "maximize"}


def load(path: PathLike, *, encoding: str | None = None, allow_programs: bool = False) -> Problem:
    """Return the problem that a TOML file states, in the file's own units.

    `encoding` is needed only where a file that is not UTF-8 or UTF-16 is read wrongly. A file with `[programs]`
    runs commands on your computer, and is refused without `allow_programs`.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "bolt.toml")
    ...     _ = file.write_text('component = "bolt"\\nbeta = 4')
    ...     load(file).beta
    4.0
    """
    file = Path(path)
    data = read_bytes(file, MOST_BYTES)
    with naming(str(file)):
        text = decode(data, encoding)
        in_doubt = text.guessed and not without_comments(text.content).isascii()
        notes = [f"{file.name} {text.doubt}."] if in_doubt else []
        try:
            document = keywords(parse_toml(text.content), KEYS, _SPELLINGS)
            with collecting_doubts() as doubts:
                problem = _problem(document, file.parent, notes, allow_programs)
        except InputError as error:
            raise InputError("\n".join([str(error), *notes])) from None
    problem._add_doubts(doubts)
    return problem


def component_named(name: Any) -> type[Problem]:
    found = COMPONENTS.get(re.sub(r"[_ ]", "-", folded(name)))
    if found is None:
        raise unknown("component", name, COMPONENTS)
    return found


def _problem(document: dict[str, Any], folder: Path, notes: list[str], allow_programs: bool) -> Problem:
    if document.get("format", FORMAT) != FORMAT:
        raise InputError(f"format is {document['format']!r}, but this rbdo reads format {FORMAT}: upgrade rbdo")
    for key in _TABLES:
        with naming(key):
            document[key] = names(document.get(key, {}))
    if len(entries := document["variables"]) > MOST_VARIABLES:
        raise InputError(f"variables has {len(entries):,} entries, above the limit of {MOST_VARIABLES:,}")
    programs = programs_from(document["programs"], folder, allow_programs)
    spectra = Spectra(document["spectra"], folder)
    notes += spectra.notes
    part = _component(document, folder, spectra) if "component" in document else None
    if part is None and document["options"]:
        raise InputError("options: only a component takes options; put numbers under [variables]")
    variables, units = _variables(document, folder, part, notes)
    texts = _formula_texts(document)
    all_units = {**(part.units if part else {}), **{name: str(unit) for name, unit in units.items()}}
    wanted = [
        *(name for text in texts.values() for name in re.findall(r"[^\W\d]\w*", text)),
        *(part.variables if part else ()),
    ]
    wanted += [name for program in programs.values() for name in program._templates.fields]
    supplied = {*variables, *document["define"], *document["tables"], *(part.define if part else ())}
    variables = _with_catalogues_supplying(variables, [name for name in wanted if name not in supplied], all_units)
    known = [*_entries_and_variables(variables), *(name for each in programs.values() for name in each.outputs)]
    known += [*part.variables, *part.define] if part else []
    tables, readings = {}, spectra.readings
    notes += unit_warnings(readings, all_units.values(), OF_A_SPECTRUM)
    for name, stated in document["tables"].items():
        with naming(f"tables.{name}"):
            of_axes = units_of_chart(name, texts, all_units)
            tables[name], series = table_from(name, stated, folder, [*known, *document["define"]], of_axes)
        if series:
            readings.append(series.reading.named(name))
            notes += [*series.notes, *unit_warnings([series.reading], all_units.values(), _OF_A_CHART)]
    formulas = Formulas(known, tables, spectra)
    settings = formulas.read(document, part.limit_states if part else {}) | _plain_settings(document)
    settings |= {"define": with_programs(settings["define"], programs), "units": units}
    labelled = [*formulas.known, *settings["limit_states"], *settings["constraints"], *tables, "objective"]
    labelled += [*part.units, *part.limit_states, *part.constraints] if part else []
    for name in units.keys() - set(labelled):
        raise InputError(f"units: {unknown('name', name, labelled)}")
    spectra.require_used()
    used = formulas.used.union(*(each._templates.fields for each in programs.values()))
    notes += _unused(variables, tables, used, part)
    if part is None:
        problem = Problem(variables, notes=tuple(notes), **settings)
    else:
        problem = part.replace(settings, variables=variables)
        problem = problem.replace(notes=(*problem._statement["notes"], *notes)) if notes else problem
    problem._set(_other_readings=tuple(readings))
    return problem


def _formula_texts(document: Mapping[str, Any]) -> dict[str, str]:
    """Return the text of every formula by its name, before any is parsed. An entry's several are joined."""
    stated = {
        name: text for table in ("constraints", "limit_states", "define") for name, text in document[table].items()
    }
    stated["objective"] = document.get("minimize", document.get("maximize", ""))
    parts = {name: text.values() if isinstance(text, Mapping) else [text] for name, text in stated.items()}
    return {name: own_name(" ; ".join(map(str, texts))) for name, texts in parts.items()}


def _with_catalogues_supplying(
    variables: Mapping[str, Any], wanted: list[str], units: Mapping[str, str]
) -> dict[str, Any]:
    """Return the variables, with each column of a catalogue that names one of `wanted` as an entry of that name."""
    matched = dict(variables)
    for name, variable in variables.items():
        if isinstance(variable, Choice):
            elsewhere = _entries_and_variables({other: each for other, each in matched.items() if other != name})
            with naming(f"variables.{name}"):
                matched[name] = variable.supplying(
                    [each for each in dict.fromkeys(wanted) if each not in elsewhere], units
                )
    return matched


def _entries_and_variables(variables: Mapping[str, Any]) -> list[str]:
    return [
        entry for name, each in variables.items() for entry in (each.entries if isinstance(each, Choice) else [name])
    ]


def _variables(
    document: dict[str, Any], folder: Path, part: Problem | None, notes: list[str]
) -> tuple[dict[str, Any], dict[str, str]]:
    """Return the file's variables, and all the units that it declares."""
    defaults, variables = part.variables if part else {}, {}
    reader = Variables(folder, document["units"], defaults, part.units if part else {})
    for name, stated in document["variables"].items():
        try:
            with naming(f"variables.{name}"):
                variables[name] = reader.read(name, stated)
        except InputError:
            is_choice = isinstance(stated, Mapping) and "options" in stated
            if (
                part
                and not is_choice
                and name not in defaults
                and name not in str([v for k, v in document.items() if k != "variables"])
            ):
                raise _misspelt(name, part) from None  # the likelier fault, where it gives only some fields
            raise
        if is_number(variables[name]) and variables[name] and scatter_of(defaults.get(name, 0.0)):
            notes.append(f"{name} is given as a plain number, so it has none of the component's scatter.")
    return variables, reader.units


def _unused(variables: Mapping[str, Any], tables: Mapping[str, Any], used: set[str], part: Problem | None) -> list[str]:
    """Refuse what no formula reads. Only a problem's own variables may stand idle, with the warning returned."""
    used = used.union(part.variables if part else ())
    for name in tables.keys() - used:
        raise InputError(f"tables.{name}: nothing uses it: read it in a formula, as in {name}(x), or remove it")
    idle = [name for name, each in variables.items() if used.isdisjoint(_entries_and_variables({name: each}))]
    for name in idle:
        if name in _PLAIN:
            raise InputError(
                f"variables.{name}: nothing uses it; if it is the problem's {name}, move it above [variables]"
            )
        if part and isinstance(variables[name], Choice):
            raise InputError(
                f"variables.{name}: none of its entries ({', '.join(variables[name].entries)}) is a variable of this "
                f"component: name one as it does ({', '.join(part.variables)})"
            )
        if part:
            raise _misspelt(name, part)
    return [f"No formula uses {', '.join(idle)}, which therefore changes nothing."] if idle else []


def _misspelt(name: str, part: Problem) -> InputError:
    return InputError(f"variables: {unknown('variable of this component', name, [*part.variables, *part._arguments])}")


def _component(document: dict[str, Any], folder: Path, spectra: Spectra) -> Problem:
    """Return the component with its options, taking out of `variables` those that it has only on request."""
    kind = component_named(document["component"])
    arguments, usual = kind._arguments, kind()
    with naming("options"):
        options = keywords(document["options"], arguments)
        for name in options.keys() & usual.variables.keys():
            if not isinstance(usual.variables[name], float):
                raise InputError(f"{name} is a variable: move it under [variables]")
        for name in options.keys() & document["variables"].keys():
            raise InputError(f"{name} is given under [variables] too: keep one")
        if "spectrum" in options:
            options["spectrum"] = spectra.named(options["spectrum"])
    reader = Variables(folder, {}, dict.fromkeys(arguments), usual.units)
    for name in [name for name in document["variables"] if name in arguments and name not in usual.variables]:
        options[name] = document["variables"].pop(name)
        if isinstance(options[name], Mapping):
            with naming(f"variables.{name}"):
                options[name] = reader.read(name, options[name])
    with naming("options"):
        return kind(**options)


def _plain_settings(document: dict[str, Any]) -> dict[str, Any]:
    settings = {key: document[key] for key in _PLAIN if key in document}
    if isinstance(cut_sets := settings.get("system"), list) and all(isinstance(each, list) for each in cut_sets):
        settings["system"] = [[own_name(str(name)) for name in each] for each in cut_sets]
    with naming("correlations"):
        pairs = {
            name: names(each) if isinstance(each, Mapping) else each for name, each in document["correlations"].items()
        }
    return settings | {"correlations": pairs}
