"""A program's input files, with numbers to be put where they say {name} or {name:.6g}."""

import difflib
import re
import stat
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path, PurePath, PureWindowsPath
from typing import Any

import numpy as np

from rbdo.errors import InputError
from rbdo.evaluation.costly.runs import Point

_FIELD = re.compile(r"\{([^\W\d]\w*)(?:\[(\d+(?:, ?\d+)*)\])?(?::([^{}\n]*))?\}")
_NUMBER_FORMAT = re.compile(r"[<>^]?[-+ ]?#?0?\d{0,2}(\.\d{1,2})?[eEfFgG]")
_IN_F_STRING = re.compile(r"""(?<![\w"'])(?:r?f|fr)(["'])(?:\1\1)?(?:(?!\1).)*$""", re.IGNORECASE)
_BEFORE_FORMAT = re.compile(r"""[^"']*["']+\.format\(""")
_WIDTH = re.compile(r"[<>^]?[-+ ]?#?0?([1-9]\d?)")
_TOUCHING = re.compile(r"[-+.\d]|\{[^\W\d]")  # the start of another number
_POWER = re.compile(r" *(\*\*|\.?\^) *[-+.\w({]")
_READ_BY_CALCULIX = 20  # characters of a number
_SWAMPING = 0.125  # of a scatter of six deviations: rounding by more than this swamps it
_COARSE = 0.002  # of a constant: rounding by more than this can move a small pf by several per cent
_BARE = ".12g"  # at most 19 characters, and CalculiX reads only 20 of a field
_LIKENESS = 0.8  # a name in braces this like an unused variable is taken for a slip, and not for the program's own


def inside_folder(field: str, name: Any) -> str:
    """Return `name` if it is a path within a run's folder."""
    path = PureWindowsPath(name) if isinstance(name, (str, PurePath)) else None  # it knows both kinds of separator
    if path is None or not path.parts or path.anchor or ".." in path.parts or not str(name).isprintable():
        raise InputError(f"{field} must name a file within the run's folder, such as 'job.dat', not {name!r}")
    return str(name)


class Templates:
    """The files in `sources`, by their names in a run's folder. Bytes outside the fields stay as they are."""

    def __init__(self, sources: Mapping[str, Path]) -> None:
        self.sources = sources
        self.texts = {name: _text_of(source) for name, source in sources.items()}
        self.executables = [name for name, source in sources.items() if source.stat().st_mode & stat.S_IXUSR]
        self.fields: dict[str, list[re.Match[str]]] = {}
        for text in self.texts.values():
            for field in _FIELD.finditer(text):
                self.fields.setdefault(field[1], []).append(field)

    @property
    def has_powers(self) -> bool:
        return any(_is_raised(field) for fields in self.fields.values() for field in fields)

    def names_among(self, known: Collection[str], later: Collection[str]) -> tuple[str, ...]:
        """Return the `known` names that stand in the templates."""
        names = tuple(name for name in self.fields if name in known)
        unused = {name.casefold(): name for name in known if name not in names}
        for name, fields in self.fields.items():
            if name in later:
                raise InputError(f"its templates read {{{name}}}, which is defined after it: define {name} first")
            if name not in known and (like := difflib.get_close_matches(name.casefold(), unused, 1, _LIKENESS)):
                raise InputError(f"its templates have {fields[0][0]}: did you mean {{{unused[like[0]]}}}?")
            for field in fields if name in known else ():
                if field[3] is not None and not _NUMBER_FORMAT.fullmatch(field[3]):
                    raise InputError(f"{field[0]} is no format of a number: write one like .6g, 10.3f or .0f")
        for file, text in self.texts.items():
            for field in _FIELD.finditer(text):
                if field[1] in known and _is_the_scripts_own(file, field):
                    raise InputError(
                        f"{file} has {field[0]}, which would be replaced by the variable {field[1]}, but looks like "
                        "the script's own formatting: use another name there, or run the script by its full path"
                    )
        if not names:
            raise InputError("its templates name no variable: write {thickness} where the value of thickness goes")
        return names

    def as_written(self, point: Point) -> Point:
        """Return `point` with the digits that the templates keep of it, so that equal files are one run."""
        written = {}
        for name, value in point.items():
            if name not in self.fields:
                raise InputError(f"the program's templates no longer read {name}: state the problem again")
            exact = np.array(value, float)
            kept: dict[tuple[int, ...], float] = {}
            for field in self.fields[name]:
                place = _place(field, exact.shape)
                roundings = [kept.get(place, np.inf), float(format(exact[place], field[3] or _BARE))]
                kept[place] = min(roundings, key=lambda each: abs(each - exact[place]))
            for place, number in kept.items():
                exact[place] = number
            written[name] = exact if exact.shape else float(exact)
        return written

    def overflow_at(self, point: Point, is_calculix: bool) -> str:
        """Refuse a number that would run into the next or be cut short. Return a warning of any other overflow."""
        warning = ""
        for name, value in point.items():
            for field in self.fields[name]:
                text = _written(field, value)
                if is_calculix and len(text.strip()) > _READ_BY_CALCULIX:
                    raise InputError(
                        f"{field[0]} writes {text.strip()}, but CalculiX reads only the first {_READ_BY_CALCULIX} "
                        "characters of a number: give it fewer digits"
                    )
                width = _WIDTH.match(field[3] or "")
                if not width or len(text) <= int(width[1]):
                    continue
                if _TOUCHING.match(field.string, field.end()):
                    raise InputError(
                        f"{field[0]} writes {text}, which is wider than its {width[1]} columns and would move the "
                        "field beside it: give it fewer digits or more columns"
                    )
                warning = (
                    f"{field[0]} wrote numbers that are wider than its {width[1]} columns. A program that reads by "
                    "columns has misread them: give it fewer digits, or leave out the width if that does not matter."
                )
        return warning

    def require_faithful(self, name: str, values: Sequence[Any]) -> list[str]:
        """Refuse a field that loses the scatter of `values`, or makes 0 of them. Return warnings of coarse rounding."""
        exact = np.array(values, float)
        written = np.array([self.as_written({name: value})[name] for value in exact])
        warnings = []
        for field in self.fields[name]:
            place: Any = (slice(None), *_place(field, exact.shape[1:]))
            meant, kept = exact[place], written[place]
            count, left = len(np.unique(meant)), len(np.unique(kept))
            remedy = "give it more digits, or a format such as .6g"
            is_swamped = count > 1 and np.abs(kept - meant).max() > _SWAMPING * np.ptp(meant)
            if is_swamped or left < min(count, 2) or (meant.any() and not kept.any()):
                span = f"{meant.min():.6g}" + f" to {meant.max():.6g}" * (count > 1)
                raise InputError(
                    f"{field[0]} rounds {span} to {' or '.join(f'{x:g}' for x in np.unique(kept))}: {remedy}"
                )
            if count == 1 and abs(kept[0] - meant[0]) > _COARSE * abs(meant[0]):
                warnings.append(
                    f"{field[0]} rounds {meant[0]:.6g} to {kept[0]:g}, so the answer is for that: {remedy}."
                )
        return warnings


def write_filled(texts: Mapping[str, str], executables: Collection[str], folder: Path, point: Point) -> None:
    """Write each template into `folder`, with the numbers of `point` in its fields."""

    def filled(field: re.Match[str]) -> str:
        if field[1] not in point:
            return field[0]
        text = _written(field, point[field[1]])
        return (
            f"({text})"
            if (_is_raised(field) or field.string.endswith("-", 0, field.start())) and text.lstrip().startswith("-")
            else text
        )

    for name, text in texts.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(_FIELD.sub(filled, text).encode(errors="surrogateescape"))
        if name in executables:
            (folder / name).chmod((folder / name).stat().st_mode | stat.S_IXUSR)


def _written(field: re.Match[str], value: Any) -> str:
    value = np.asarray(value, float)
    return format(float(value[_place(field, value.shape)]), field[3] or _BARE)


def _is_raised(field: re.Match[str]) -> bool:
    """Tell whether a power follows a field. Most languages take that before a minus sign, so that -3**2 is -9."""
    return bool(_POWER.match(field.string, field.end()))


def _is_the_scripts_own(file: str, field: re.Match[str]) -> bool:
    """Tell whether braces are a Python f-string's or str.format's, or a shell's ${name}."""
    text, start = field.string, field.start()
    before, after = text[text.rfind("\n", 0, start) + 1 : start], text[field.end() :].partition("\n")[0]
    if file.lower().endswith(".py"):
        return bool(_IN_F_STRING.search(before) or _BEFORE_FORMAT.match(after))
    return file.lower().endswith((".sh", ".bash")) and before.endswith("$")


def _place(field: re.Match[str], shape: tuple[int, ...]) -> tuple[int, ...]:
    place = tuple(map(int, field[2].split(","))) if field[2] else ()
    if len(place) != len(shape) or any(index >= size for index, size in zip(place, shape)):
        kind = f"an array of shape {shape}, so name one element, as in {{{field[1]}[0]}}" if shape else "one number"
        raise InputError(f"a template has {field[0]}, but {field[1]} is {kind}")
    return place


def _text_of(source: Path) -> str:
    try:
        if source.exists() and not source.is_file():
            raise InputError(f"templates: {source} is not a file")
        content = source.read_bytes()
    except OSError as error:
        raise InputError(f"templates: cannot read {source}: {error.strerror}") from None
    if content.startswith((b"\xff\xfe", b"\xfe\xff")):
        raise InputError(f"templates: {source} is in UTF-16, which few programs read: save it as UTF-8")
    return content.decode(errors="surrogateescape")
