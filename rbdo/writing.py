"""Writing a file so that a failure part-way loses nothing."""

import os
from pathlib import Path

from rbdo.errors import InputError

PathLike = str | os.PathLike[str]


def require_writable(path: PathLike) -> Path:
    """Return `path`, or raise the error that says why it cannot be written, before any work is spent on it."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{target} is a folder: give the name of a file")
    if not target.parent.is_dir():
        raise InputError(f"cannot write {target}: the folder {target.parent} does not exist")
    if not os.access(target if target.exists() else target.parent, os.W_OK):
        raise InputError(f"cannot write {target}: permission denied")
    return target


def require_csv(path: PathLike) -> Path:
    if Path(path).suffix.lower() in (".xlsx", ".xls", ".ods", ".json", ".html", ".parquet"):
        raise InputError(f"{path} would hold CSV text: end its name in .csv, which Excel opens too")
    return require_writable(path)


def write_whole(path: PathLike, text: str) -> None:
    """Replace the file at `path` in one step."""
    target = require_writable(path)
    if target.exists() and not target.is_file():  # a pipe or a device, which must not be replaced
        target.write_bytes(text.encode())
        return
    target = target.resolve()
    partial = target.with_name(f".{target.name}.{os.getpid()}.partial")
    try:
        partial.write_bytes(text.encode())
        partial.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; is it open in another program?") from None
    finally:
        partial.unlink(missing_ok=True)
