"""What every command does with its results."""

import os
import sys
from pathlib import Path
from typing import Any

import pandas as pd

from hnrnn._core.errors import InputError

# This run's warnings, which a report repeats.
warnings_seen: list[str] = []


def show_warning(message: Any, *_: Any, **__: Any) -> None:
    if str(message) not in warnings_seen:
        warnings_seen.append(str(message))
        print(f"warning: {one_line(message)}", file=sys.stderr)


def one_line(message: Any) -> str:
    """Also without control characters, since a message may quote a user's file."""
    return "".join(c if c.isprintable() else "?" for c in " ".join(str(message).split()))


def check_outputs(outputs: list[Path | None], inputs: list[Any]) -> None:
    """Before the work, so that a typing error costs neither a long run nor an input."""
    for path in filter(None, outputs):
        if os.path.isdir(path) or not os.path.isdir(path.expanduser().parent):
            raise InputError(
                f"cannot write {path}: "
                f"{'it is a folder' if os.path.isdir(path) else 'its folder does not exist'}"
            )
        if any(
            source
            and os.path.exists(source)
            and os.path.exists(path)
            and os.path.samefile(source, path)
            for source in inputs
        ):
            raise InputError(f"{path} is an input of this command; choose another file to write")


def finish(
    title: str,
    results: list[Any],
    data: Any,
    as_json: bool,
    report: Path | None = None,
    out: Path | None = None,
    rows: pd.DataFrame | None = None,
    text: str = "",
) -> None:
    """Write the files, then print `data` as JSON, or else `text` or the results."""
    from hnrnn.report.export import json_text, write_table

    if out is not None and rows is not None:
        write_table(rows, out)
    if report is not None:
        from hnrnn.report.page import write_report

        write_report(report, *results, title=title, warnings=warnings_seen)
    print(
        json_text(data) if as_json else text or "\n\n".join(result.summary() for result in results)
    )


def model_data(model: Any) -> dict[str, Any]:
    return {
        "model": model.name,
        "parameters": model.parameters,
        "variance": model.variance,
        "as_of": model.as_of,
    }
