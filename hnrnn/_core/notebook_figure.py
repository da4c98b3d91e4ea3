"""Kept apart so that matplotlib is imported only when something is drawn."""

import io
from typing import Any

from matplotlib.figure import Figure
from matplotlib.text import Text


class NotebookFigure(Figure):
    """A figure that a notebook shows even when pyplot was never imported."""

    def draw(self, renderer: Any) -> None:
        # Labels may come from a user's file, where a dollar sign is text and not mathematics.
        for text in self.findobj(Text):
            if "mathdefault" not in text.get_text() and text.get_text():
                text.set_parse_math(False)
        super().draw(renderer)

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=110)
        return picture.getvalue()
