"""Which test pieces held and which failed, from the words, letters or ones and noughts that a laboratory writes."""

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from rbdo.errors import InputError, is_number
from rbdo.tables.text import folded

RUN_OUT = r"run[-_ ]?outs?|(right[- ])?censored|suspended|suspensions?|(still )?running|unbroken|durchläufer"
_FAILURE = r"fail(s|ed|ures?)?|broken?|break|fractured?|ruptured?|crack(ed)?|bruch|gebrochen|ausfall|ausgefallen|dead"
_FAILURE += r"|rompue?|cassée?|roto|разрушен[оа]?|断裂?"
_SURVIVAL = (
    rf"{RUN_OUT}|cens(or(ing)?)?|surviv(ed|ors?|al)|intact|held|alive|pass(ed)?|stopped|in service"
    rf"|(no|not|non|did not|nicht|kein|ohne|не|未)[-_ ]?({_FAILURE})|dnf|o\.? ?b\.?"
)
_HELD = re.compile(rf"{_SURVIVAL}|ro|r/o|dl|ok|nf|go|i\.?o\.?|[scpo○]")
_FAILED = re.compile(rf"{_FAILURE}|uncensored|nok|not ok|ng|no[- ]?go|n\.?i\.?o\.?|f")
_YES = re.compile(r"1([.,]0+)?|yes|y|x|×|true|t|ja|j|oui|wahr|да|是|✓")
_NO = re.compile(r"0([.,]0+)?|no|n|-|–|false|✗|nein|non|falsch|нет|否|")
_STATUS = re.compile(r"status|state|result|outcome|ergebnis")


class Outcomes(NamedTuple):
    held: list[bool]
    marks: str  # how they were read, as in "1 = held; 0 = failed"
    doubt: str = ""


def as_mark(cell: Any) -> str:
    if cell is None or (is_number(cell) and cell != cell):
        return ""
    return f"{cell:g}" if is_number(cell) else folded(cell)


def outcomes_of(
    cells: Sequence[Any], heading: str, option: str, where: Callable[[int], str], mark: str | None = None
) -> Outcomes:
    """Return whether each piece held.

    Args:
        heading: that of the column, or nothing for a list. It may tell what a 1 or a yes stands for.
        option: the argument that named the column, for messages.
        where: gives the place of a cell, for messages.
        mark: what the user says marks a piece that held. Any other cell is then a failure.
    """
    marks = [as_mark(cell) for cell in cells]
    kinds = dict.fromkeys(marks)
    if mark is not None:
        if folded(mark) not in kinds:
            raise InputError(
                f"{option}: no cell of column '{heading}' is {mark!r}; they are {', '.join(list(kinds)[:8])}"
            )
        meaning, doubt = {kind: kind == folded(mark) for kind in kinds}, ""
    else:
        for kind in kinds:
            if not _is_understood(kind) and kind not in _legend(heading):
                raise InputError(
                    f"{where(marks.index(kind))}: {kind[:40]!r} does not say whether the piece held: write "
                    f"failed or held, or name the mark of those that held, as in "
                    f'{option} = "{heading or "status"}={kind[:40]}"'
                )
        meaning, doubt = _meanings(list(kinds), heading, option)
    legend = "; ".join(f"{kind or 'empty'} = {'held' if held else 'failed'}" for kind, held in sorted(meaning.items()))
    return Outcomes([meaning[kind] for kind in marks], legend, doubt)


def _is_understood(mark: str) -> bool:
    return any(pattern.fullmatch(mark) for pattern in (_HELD, _FAILED, _YES, _NO))


def _meanings(kinds: list[str], heading: str, option: str) -> tuple[dict[str, bool], str]:
    """Return whether each kind of mark stands for a piece that held, and any doubt about that."""
    meaning = {kind: True for kind in kinds if _HELD.fullmatch(kind)}
    meaning |= {kind: False for kind in kinds if _FAILED.fullmatch(kind) and not (kind == "f" and "t" in kinds)}
    if not {"o", "○"}.isdisjoint(kinds):  # the circles and crosses of a staircase
        meaning |= {kind: False for kind in kinds if kind in ("x", "×")}
    meaning |= {kind: held for kind, held in _legend(heading).items() if kind in kinds}
    flags = [kind for kind in kinds if kind not in meaning]
    yes = [kind for kind in flags if _YES.fullmatch(kind)]
    yes_is_held = _what_yes_means(heading)
    meaning |= {kind: (kind in yes) == (yes_is_held is not False) for kind in flags}
    if (
        not heading
        or not flags
        or (yes_is_held and option == "censored")
        or (yes_is_held is not None and option == "passed")
    ):
        return meaning, ""
    if yes_is_held is False:
        doubt = f"column '{heading}' marks the failures, as its heading says, so the other pieces are the run-outs."
        held = next((kind for kind in flags if meaning[kind]), None)
        return meaning, doubt + f' Confirm that by {option} = "{heading}={held}".' * (held is not None)
    if not yes:
        all_failed = not any(meaning.values())
        doubt = f"column '{heading}' marks no piece as having held, so every value is taken as a failure."
        return meaning, doubt if all_failed else ""
    no = next((kind for kind in flags if kind not in yes), "0")
    return meaning, (
        f"under '{heading}', {yes[0]} is taken for a piece that held (a run-out), but it often marks a failure. "
        f'Confirm it by {option} = "{heading}={yes[0]}", or correct it by {option} = "{heading}={no}".'
    )


def _legend(heading: str) -> dict[str, bool]:
    """Return whether each mark that a heading explains, as in "status (1 = failed)", stands for a piece that held."""
    found = {}
    for pair in re.findall(r"([\w-]+(?: [\w-]+)*?) ?[=:] ?([\w-]+(?: [^\W\d][\w-]*)*)", folded(heading)):
        for mark, word in (pair, pair[::-1]):
            if re.fullmatch(_SURVIVAL, word) or re.fullmatch(_FAILURE, word):
                found[mark.split()[-1]] = bool(re.fullmatch(_SURVIVAL, word))
    return found


def _what_yes_means(heading: str) -> bool | None:
    """Tell by a heading whether a 1 or a yes stands for a piece that held; None where it does not say."""
    for mark, held in _legend(heading).items():
        if _YES.fullmatch(mark) or _NO.fullmatch(mark):
            return held == bool(_YES.fullmatch(mark))
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", heading).casefold()
    without_survival = re.sub(rf"\b({_SURVIVAL})\b", "", words)
    of_failure = bool(re.search(rf"\b({_FAILURE}|event|observed|uncensored)\b", without_survival))
    of_survival = without_survival != words
    if of_survival and re.search(r"\b(no|not)\b", without_survival):
        return None
    return of_survival if of_survival != of_failure else None


def names_run_outs(cells: Sequence[Any]) -> bool:
    """Tell whether a column says in so many words that some pieces are run-outs, and leaves no piece in doubt."""
    kinds = set(map(as_mark, cells))
    is_clear = all(not kind or _HELD.fullmatch(kind) or _FAILED.fullmatch(kind) for kind in kinds)
    return is_clear and any(re.fullmatch(RUN_OUT, kind) for kind in kinds)


def may_mark_run_outs(cells: Sequence[Any], heading: str) -> bool:
    """Tell whether a column that the user has not named looks like one of outcomes, with a piece that held."""
    kinds = set(map(as_mark, cells))
    if any(re.search(rf"\b({RUN_OUT}|surviv\w+|stopped|dnf|(no|not) ({_FAILURE}))\b", kind) for kind in kinds):
        return True
    if len(kinds) > 1 and not kinds.isdisjoint({"*", "→", "->", "+", ">", "o.b."}):
        return True
    is_headed_so = _what_yes_means(heading) is not None or bool(_STATUS.search(folded(heading)))
    if not all(map(_is_understood, kinds)):
        return is_headed_so and len(kinds) <= 4
    meaning, _ = _meanings(list(kinds), heading, "censored")
    return len(set(meaning.values())) > 1 or (is_headed_so and len(kinds) > 1)


def held_by_suffix(suffix: str) -> bool | None:
    """Tell whether a word after a number, as in "520 run-out", says that the piece held; None if it says neither."""
    word = folded(suffix).strip("()")
    if len(word) > 1 and (_HELD.fullmatch(word) or _FAILED.fullmatch(word)):
        return bool(_HELD.fullmatch(word))
    return None


def marks_one_that_held(cell: Any, heading: str, mark: str | None) -> bool:
    kind = as_mark(cell)
    if mark is not None:
        return kind == folded(mark)
    return bool(kind) and _is_understood(kind) and _meanings([kind], heading, "censored")[0][kind]
