"""Reading text as people save it, in any of the usual encodings."""

import codecs
import io
import os
import re
import unicodedata
from collections.abc import Iterator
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
_BYTES_TO_TELL_BY = 2 * 2**20  # the encoding of a longer file is told by so much of its start
_BLOCK = 2**19  # characters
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


def read_bytes(path: Path, most: int, first: int | None = None) -> bytes:
    """Return a file of at `most` so many bytes, or only its `first` ones."""
    try:
        with path.open("rb") as file:
            data = file.read(first or most + 1)
            size = max(len(data), os.fstat(file.fileno()).st_size)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from None
    if size > most:
        raise InputError(f"{path} is larger than the limit of {most // 2**20} MiB")
    return data


def blocks_of_text(path: Path, encoding: str | None, expected: str) -> Iterator[str]:
    """Yield a file's text in blocks of whole lines, so that a long one need not fit into memory."""
    with path.open("rb") as file:
        start = file.read(_BYTES_TO_TELL_BY + 1)
        if len(start) <= _BYTES_TO_TELL_BY:
            yield decode(start, encoding, expected).content
            return
        encoding = _marked(start) or encoding
        if encoding is None:
            encoding = _unmarked(start) or decode(start[: start.rfind(b"\n") + 1], None, expected).guessed or "utf-8"
        try:
            codecs.lookup(encoding)
        except LookupError:
            raise _unknown(encoding) from None
        file.seek(0)
        with io.TextIOWrapper(file, encoding, errors="replace") as text:
            while block := text.read(_BLOCK) + text.readline(_BLOCK):
                if "\0" in block or (len(block) >= 2 * _BLOCK and not block.endswith("\n")):
                    raise InputError("it is not a text file of lines")
                yield block.lstrip("\ufeff").rstrip("\x1a")


def _unknown(encoding: str | None) -> InputError:
    return InputError(f"unknown encoding {encoding!r}: use a name such as utf-8, cp1252 or gbk")


def _marked(data: bytes) -> str | None:
    return next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)


def _unmarked(data: bytes) -> str | None:
    """Return which UTF-16 a file is, if every other byte is 0."""
    if data[:400].count(0) <= len(data[:400]) / 5:
        return None
    return "utf-16-le" if data[1:400:2].count(0) > data[:400:2].count(0) else "utf-16-be"


def decode(data: bytes, encoding: str | None = None, expected: str = "") -> Text:
    """Return the text of a file. A legacy encoding is told by the text it gives, and by whether it has `expected`."""
    guessed = None
    encoding = _marked(data) or encoding or _unmarked(data)
    try:
        content = data.decode(encoding or "utf-8")
    except LookupError:
        raise _unknown(encoding) from None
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
