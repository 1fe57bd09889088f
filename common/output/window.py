"""The window that --live opens."""

import os
from typing import TYPE_CHECKING

from common.errors import InputError, require_extra

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def open_window(title: str, width: float, height: float) -> "Figure":
    """A figure on the screen, without matplotlib's own keys. MPLBACKEND=Agg makes one that is never shown."""
    require_extra("matplotlib", "plot", "--live")
    from matplotlib import pyplot

    figure = pyplot.figure(figsize=(width, height))
    if figure.canvas.required_interactive_framework is None and "MPLBACKEND" not in os.environ:
        pyplot.close(figure)
        fix = "It needs a display, and Tk or Qt (pip install PyQt6). --plot writes the pictures as files."
        raise InputError(f"--live cannot open a window here. {fix}")
    manager = figure.canvas.manager
    assert manager is not None
    manager.set_window_title(title)
    if manager.key_press_handler_id is not None:
        figure.canvas.mpl_disconnect(manager.key_press_handler_id)
    return figure


def show(figure: "Figure", wait: bool) -> None:
    """Put a window on the screen, and perhaps wait until it is closed."""
    from matplotlib import pyplot

    if figure.canvas.required_interactive_framework is not None:
        pyplot.show(block=wait)
