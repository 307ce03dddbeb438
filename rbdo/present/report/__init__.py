"""A calculation note for a design review: one HTML page that needs nothing else, and prints well."""

from html import escape
from importlib.resources import files
from typing import Any

from rbdo.errors import InputError
from rbdo.evaluation.black_box import without_calls
from rbdo.evaluation.public_call import sharing_recordings
from rbdo.model.description import require_other_file
from rbdo.present.report.of_results import of_result
from rbdo.present.report.of_studies import of_table
from rbdo.reliability.results import Analysis
from rbdo.version import __version__
from rbdo.writing import PathLike, require_writable, write_whole

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"  # nothing in the page can run or fetch
_SIGNATURES = "".join(
    f"<tr><th>{role}</th><td>name</td><td>signature</td><td>date</td></tr>" for role in ("Prepared by", "Checked by")
)


def write_report(subject: Any, path: PathLike) -> None:
    """Write a result, or the table of a sweep or a front, as a calculation note in the problem's units.

    The note is one HTML page without scripts. It opens with the verdict and what that rests on, and shows every
    input and formula. Writing it never calls a costly model.

    >>> import pathlib, tempfile, rbdo
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_report(rbdo.optimize(rbdo.components.Bolt()), page := pathlib.Path(folder, "bolt.html"))
    ...     "Verified" in page.read_text(encoding="utf-8")
    True
    """
    require_writable(path)
    require_other_file(path, subject.problem if isinstance(subject, Analysis) else None)
    with without_calls(), sharing_recordings():
        if isinstance(subject, Analysis):
            inputs, body = subject.inputs, of_result(subject)
        elif "inputs" in getattr(subject, "attrs", ()) and {"status", "reason", "warnings"} <= set(subject.columns):
            inputs, body = subject.attrs["inputs"], of_table(subject)
        else:
            raise InputError("write_report takes a result, or the whole table that sweep, pareto or load_curve gave")
    title = escape(inputs["title"] or "Reliability report")
    style = files(__package__).joinpath("style.css").read_text(encoding="utf-8")
    write_whole(
        path,
        f'<!doctype html>\n<html lang="en"><head><meta charset="utf-8"><title>{title}</title>\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        f'<style>{style}</style></head>\n<body><p class="kind">Calculation note</p><h1>{title}</h1>\n{body}'
        f'<footer><table class="signatures">{_SIGNATURES}</table>Made by rbdo {__version__}.</footer></body></html>\n',
    )
