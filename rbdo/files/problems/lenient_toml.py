"""TOML as people type it: bare names in any script, any case for true and false, and a word processor's spaces."""

import re
import tomllib
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any

from rbdo.errors import InputError, unknown
from rbdo.tables.text import folded

_PIECE = re.compile(
    r'''(?P<kept>"""(?:\\.|[^\\])*?"{3,5}|\'\'\'.*?'{3,5}|"(?:\\.|[^"\\\n])*"|'[^'\n]*')|(?P<comment>\#[^\n]*)'''
    r"|[“”„](?P<curly>[^“”\"\\\n]*)[“”]|(?P<word>[\w-]+)(?P<is_key>(?=[ \t]*[=.]))?|(?P<space>[^\S\n]|\u200b)",
    re.DOTALL,
)


def _tidied(match: re.Match[str]) -> str:
    if match["curly"] is not None:
        return f'"{match["curly"]}"'
    if word := match["word"]:
        if word.lower() in ("true", "false") and match["is_key"] is None:
            return word.lower()
        return word if word.isascii() else f'"{word}"'
    return match["kept"] or ("" if match["comment"] else " ")


def without_comments(text: str) -> str:
    """Return `text` as strict TOML, with every line where it was."""
    return _PIECE.sub(_tidied, text)


def parse_toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(without_comments(text))
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"line (\d+)", str(error))
        line = f": {text.split(chr(10))[int(place[1]) - 1].strip()[:120]}" if place else ""
        if "\\" in line:
            raise InputError(f"{error}{line}\nWrite a Windows path with / in place of \\.") from None
        raise InputError(
            f"{error}{line}\nIn a problem file each name is given once, text and formulas go in quotes, and decimals "
            "take a point, as in 0.5."
        ) from None
    except (RecursionError, ValueError):
        raise InputError("its brackets are nested too deeply, or a number is too long") from None


def table(value: Any) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"it must be a table of names and values, not {value!r}")
    return value


def keywords(given: Any, allowed: Iterable[str], aliases: Mapping[str, str] | None = None) -> dict[str, Any]:
    """Return a table whose keys are `allowed`, whatever their case, spacing or hyphens."""
    allowed = list(allowed)
    found: dict[str, Any] = {}
    for stated, value in table(given).items():
        keyword = re.sub(r"[- ]", "_", folded(stated))
        keyword = (aliases or {}).get(keyword, keyword)
        if keyword not in allowed:
            raise unknown("key", stated, allowed)
        if keyword in found:
            raise InputError(f"{keyword} is given twice")
        found[keyword] = value
    return found


def own_name(stated: str) -> str:
    return unicodedata.normalize("NFKC", stated).strip()


def names(given: Any) -> dict[str, Any]:
    """Return a table whose keys are users' own names: their case matters, but stray spaces do not."""
    found: dict[str, Any] = {}
    for stated, value in table(given).items():
        name = own_name(stated)
        if name in found:
            raise InputError(f"{name} is given twice")
        found[name] = value
    return found
