"""Reading a program's outputs from the files that it left."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rbdo.errors import InputError, unknown
from rbdo.evaluation.costly.templates import inside_folder

Reader = Callable[[Path], Any]
_TAKES: dict[str, Callable[[list[str]], Any]] = {
    "last": lambda found: _number(found[-1]),
    "first": lambda found: _number(found[0]),
    "max": lambda found: max(map(_number, found)),
    "min": lambda found: min(map(_number, found)),
    "all": lambda found: list(map(_number, found)),
}
_KEYS = ("file", "pattern", "take")
_FORTRAN_EXPONENT = re.compile(r"[dD](?=[-+]?\d+$)|(?<=\d)(?=[-+]\d{3}$)")  # 1.5D+03, and 1.5-103


@dataclass(frozen=True)
class Pattern:
    """Reads the first group of a regular expression from a file."""

    file: str
    pattern: str
    take: str

    def __call__(self, folder: Path) -> Any:
        if not (folder / self.file).is_file():
            raise ValueError(f"{self.file} was not written")
        content = (folder / self.file).read_bytes()
        text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace")
        found = [match[1] or "" for match in re.finditer(self.pattern, text.replace("\r\n", "\n"))]
        if not found:
            raise ValueError(f"{self.file} has no match for {self.pattern}")
        try:
            return _TAKES[self.take](found)
        except ValueError as error:
            raise ValueError(f"{self.file} has {error}") from None


def reader_from(field: str, given: Any) -> Reader:
    """Return the reader that one entry of `outputs` states."""
    if callable(given):
        return given
    if isinstance(given, Mapping):
        for key in given.keys() - set(_KEYS):
            raise InputError(f"{field}: {unknown('key', key, _KEYS)}")
    if not isinstance(given, Mapping) or "file" not in given or not isinstance(given.get("pattern"), str):
        raise InputError(f"{field} needs a file and a pattern, such as 'job.dat' and 'U3 +(\\S+)', or a function")
    try:
        groups = re.compile(given["pattern"]).groups
    except (re.error, RecursionError, OverflowError) as error:
        raise InputError(f"{field}: its pattern is no regular expression: {error}") from None
    if not groups:
        raise InputError(f"{field}: put brackets round the number in its pattern, as in 'U3 +(\\S+)'")
    if (take := given.get("take", "last")) not in tuple(_TAKES):
        raise InputError(f"{field}: {unknown('take', take, _TAKES)}")
    return Pattern(inside_folder(f"{field}: file", given["file"]), given["pattern"], take)


def _number(text: str) -> float:
    try:
        if math.isfinite(number := float(_FORTRAN_EXPONENT.sub("e", text.strip()))):
            return number
    except ValueError:
        pass
    raise ValueError(f"{text[:40]!r} in place of a finite number")
