"""Tables and results as CSV, JSON, Parquet or Excel."""

import io
import json
import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hnrnn._core.files import PathLike, write_atomically


def _as_text(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    return (
        f"'{value}"
        if isinstance(value, str) and value.lstrip(" ")[:1] in ("=", "+", "-", "@", "\t", "\r")
        else value
    )


def _flat(table: pd.DataFrame) -> pd.DataFrame:
    return table.reset_index(drop=not any(table.index.names))


def _for_spreadsheet(table: pd.DataFrame) -> pd.DataFrame:
    safe = table.copy()
    for name in table.select_dtypes(exclude=["number", "bool", "datetime"]):
        safe[name] = table[name].map(
            {value: _as_text(value) for value in table[name].dropna().unique()}
        )
    return safe.rename(columns=_as_text)


def _plain(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        value = _flat(value).to_dict("records")
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if value is pd.NaT or value is pd.NA or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return f"{value:%Y-%m-%d}" if isinstance(value, pd.Timestamp) else value


def json_text(value: Any) -> str:
    """Strict JSON: a table is a list of rows, and NaN is null."""
    return json.dumps(_plain(value), indent=1, allow_nan=False)


def write_table(table: pd.DataFrame, path: PathLike) -> None:
    """By the file's ending: .json, .parquet, .xlsx, or else CSV."""
    buffer, table = io.BytesIO(), _flat(table)
    table.attrs = {}
    match Path(path).suffix.lower():
        case ".json":
            buffer.write(json_text(table).encode())
        case ".parquet":
            table.to_parquet(buffer, index=False)
        case ".xlsx":
            _for_spreadsheet(table).replace(r"[\x00-\x1f]", " ", regex=True).to_excel(
                buffer, index=False
            )
        case _:
            _write_csv(_for_spreadsheet(table), buffer)
    write_atomically(path, buffer.getvalue())


def _write_csv(table: pd.DataFrame, buffer: io.BytesIO) -> None:
    # Arrow formats a full chain's numbers ten times as fast as pandas.
    import pyarrow
    import pyarrow.csv

    columns = pyarrow.Table.from_pandas(table, preserve_index=False, nthreads=1)
    days = [
        column.cast(pyarrow.date32()) if pyarrow.types.is_timestamp(column.type) else column
        for column in columns.columns
    ]
    buffer.write(table.head(0).to_csv(index=False, lineterminator="\n").encode())
    pyarrow.csv.write_csv(
        pyarrow.table(days, names=columns.column_names),
        buffer,
        pyarrow.csv.WriteOptions(include_header=False),
    )
