"""Reading text as people save it, in any of the usual encodings."""

import codecs
import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

from rbdo.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LEGACY = ("cp1252", "gb18030", "cp1253", "cp1251", "cp1250", "cp932")
_COMMON_SIGNS = "°±²³µ×·–—‘’“”„…€£§©®½¼¾«»\u00a0\u3000，。：；（）、"


class Text(NamedTuple):
    content: str  # with \n line ends
    guessed: str | None  # the encoding, where the file does not mark it

    @property
    def doubt(self) -> str:
        return (
            f"is not UTF-8 and was read as {self.guessed}; if a name looks wrong, give its encoding or save it as UTF-8"
        )


def read_bytes(path: Path, most: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(most + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from None
    if len(data) > most:
        raise InputError(f"{path} is larger than the limit of {most // 2**20} MiB")
    return data


def decode(data: bytes, encoding: str | None = None, expected: str = "") -> Text:
    """Return the text of a file. A legacy encoding is told by the text it gives, and by whether it has `expected`."""
    guessed = None
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), encoding)
    if encoding is None and data[:400].count(0) > len(data[:400]) / 5:
        encoding = "utf-16-le" if data[1:400:2].count(0) > data[:400:2].count(0) else "utf-16-be"
    try:
        content = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}: use a name such as utf-8, cp1252 or gbk") from None
    except UnicodeError as error:
        if encoding:
            raise InputError(f"it is not valid {encoding} ({error}): save it as UTF-8") from None
        guessed, content = _legacy(data, expected)
    if "\0" in content:
        raise InputError("it is not a text file")
    return Text(content.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n"), guessed)


def folded(name: object) -> str:
    """Return `name` without the differences of case, width and spacing that people do not mean."""
    return " ".join(unicodedata.normalize("NFKC", str(name)).replace("\u200b", "").split()).casefold()


def _legacy(data: bytes, expected: str) -> tuple[str, str]:
    readings = {}
    for encoding in _LEGACY:
        try:
            readings[encoding] = data.decode(encoding)
        except UnicodeError:
            continue
    if not readings:
        raise InputError("its encoding is not recognised: save it as UTF-8")
    heads = {encoding: text[:20_000] for encoding, text in readings.items()}
    best = min(heads, key=lambda each: (folded(expected) not in folded(heads[each]), _oddness(heads[each])))
    return best, readings[best]


def _oddness(text: str) -> float:
    """Score how unlike real writing the non-ASCII parts of `text` are."""
    oddness = 0.0
    for match in re.finditer(r"[^\x00-\x7f]+", text):
        run = match.group()
        beside = text[max(match.start() - 1, 0) : match.start()] + text[match.end() : match.end() + 1]
        in_word = sum(letter.isalpha() for letter in beside)
        letters = [letter for letter in run if letter not in _COMMON_SIGNS]
        for letter in letters:
            script = unicodedata.name(letter, "?").split()[0] if letter.isalpha() else "?"
            if script == "LATIN":  # accents come singly, inside words
                oddness += (len(letters) > 2) + 0.6 * (not in_word and letter not in "Øøàé")
            elif script == "CJK":
                code = letter.encode("gb18030")
                oddness += in_word / len(letters) + (0.1 if 0xB0 <= code[0] <= 0xD7 and code[1] > 0xA0 else 2.5)
            elif script in ("HIRAGANA", "KATAKANA"):
                oddness += 0.2
            elif script in ("GREEK", "CYRILLIC"):  # Greek letters stand alone as symbols, Cyrillic ones in words
                oddness += in_word / len(letters) + (0.2 if (script == "GREEK") == (len(letters) < 3) else 0.4)
                oddness += letter.isupper() and letter != letters[0]
            else:
                oddness += 2
    return oddness
