"""How results show themselves: as text, in a notebook and as figures."""

import html
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

import pandas as pd

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def number_text(value: float) -> str:
    return f"{value:.6g}"


def convergence(converged: bool) -> str:
    return "converged" if converged else "NOT converged"


def table_text(table: pd.DataFrame) -> str:
    return str(table.to_string(float_format=number_text, na_rep="-"))


def table_html(table: pd.DataFrame) -> str:
    spaced = table.rename(columns=lambda name: str(name).replace("_", " "))
    return str(spaced.to_html(float_format=number_text, na_rep="-", border=0, escape=True))


class Result(ABC):
    """A verdict of a line or two, and the tables that support it."""

    @abstractmethod
    def _verdict(self) -> str: ...

    @abstractmethod
    def _tables(self) -> dict[str, pd.DataFrame]: ...

    def plot(self) -> Any:
        """A matplotlib figure, or None where there is nothing to draw."""
        return None

    def summary(self) -> str:
        """The verdict and the tables as plain text."""
        tables = [f"{title}\n{table_text(t)}" for title, t in self._tables().items() if len(t)]
        return "\n\n".join([self._verdict(), *tables])

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        tables = [
            f"<h4>{html.escape(title)}</h4>{table_html(table)}"
            for title, table in self._tables().items()
            if len(table)
        ]
        return f"<p>{html.escape(self._verdict())}</p>{''.join(tables)}"


def figure(rows: int = 1, columns: int = 1, height: float = 3.4) -> tuple["Figure", list[Any]]:
    """A figure and its axes in reading order. It needs no screen and no pyplot state."""
    from hnrnn._core.notebook_figure import NotebookFigure

    drawing = NotebookFigure(figsize=(10, height * rows), layout="constrained")
    axes = list(drawing.subplots(rows, columns, squeeze=False).flat)
    for axis in axes:
        axis.grid(alpha=0.25)
        axis.spines[["top", "right"]].set_visible(False)
    return drawing, axes
