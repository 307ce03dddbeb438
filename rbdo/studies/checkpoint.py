"""A sweep's output file, and beside it the checkpoint from which it resumes: JSON lines, format 1."""

import json
from typing import IO, Any, NamedTuple

from rbdo.errors import InputError
from rbdo.studies.rows import Row, columns_of, csv_lines, csv_text
from rbdo.version import __version__
from rbdo.writing import PathLike, require_csv, write_whole

FORMAT = 1


class Finished(NamedTuple):
    row: Row
    design: dict[str, float] | None  # an optimum for its neighbours to start from


class Checkpoint:
    """Keeps each finished case at once. `identity` names what must not change for the sweep to resume."""

    def __init__(self, out: PathLike, identity: dict[str, Any], restart: bool) -> None:
        self.out = require_csv(out)
        self.path = self.out.with_name(self.out.name + ".checkpoint")
        heading = {"format": FORMAT, "version": __version__, **identity}
        self.finished = {} if restart else self._read(identity)
        lines = [heading, *([index, *each] for index, each in self.finished.items())]
        write_whole(self.path, "".join(json.dumps(line) + "\n" for line in lines))
        self._log = self.path.open("a", encoding="utf-8")
        self._table: IO[str] | None = None
        self._rewrite()

    def add(self, index: int, finished: Finished) -> None:
        self.finished[index] = finished
        self._log.write(json.dumps([index, *finished]) + "\n")
        self._log.flush()
        if self._table is None or not finished.row.keys() <= set(self._columns):
            self._rewrite()
        else:
            self._table.write(csv_lines([[finished.row.get(name) for name in self._columns]]))
            self._table.flush()

    def close(self) -> None:
        """Leave the table in the cases' order."""
        self._log.close()
        self._rewrite(reopen=False)

    def _rewrite(self, reopen: bool = True) -> None:
        if self._table is not None:
            self._table.close()
        rows = [self.finished[index].row for index in sorted(self.finished)]
        self._columns = columns_of(rows)
        write_whole(self.out, csv_text(rows))
        self._table = self.out.open("a", encoding="utf-8", newline="") if rows and reopen else None

    def _read(self, identity: dict[str, Any]) -> dict[int, Finished]:
        remedy = "choose another output file, or discard it with --restart (restart=True in Python)"
        if not self.path.exists():
            if self.out.exists() and self.out.stat().st_size:
                raise InputError(f"{self.out} exists, and has no checkpoint to resume from: {remedy}")
            return {}
        # The last piece is empty, or a line that a kill cut short.
        lines = self.path.read_bytes().split(b"\n")[:-1]
        try:
            heading = json.loads(lines[0])
            if heading["format"] != FORMAT:
                raise InputError(f"{self.path} has format {heading['format']}, which needs a newer rbdo")
            changed = [part for part, value in identity.items() if heading[part] != value]
            finished = {int(index): Finished(dict(row), design) for index, row, design in map(json.loads, lines[1:])}
        except InputError:
            raise
        except (ValueError, LookupError, TypeError):
            raise InputError(f"{self.path} is damaged, so the sweep cannot resume: {remedy}") from None
        if changed and self.out.exists():
            raise InputError(
                f"cannot resume {self.out}, as the {' and the '.join(changed)} changed since then: {remedy}"
            )
        return {} if changed else finished
