"""The kind of matplotlib figure that plots return."""

import io

from matplotlib.figure import Figure


class StandaloneFigure(Figure):
    """A figure that pyplot does not track, so that a notebook shows it once and nothing leaks."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()

    def show(self, warn: bool = True) -> None:
        """Hand the figure to pyplot, and open its window."""
        from matplotlib import pyplot

        if self.canvas.manager is None:
            pyplot.figure(FigureClass=lambda **_: self)  # type: ignore[arg-type]
        pyplot.show()
