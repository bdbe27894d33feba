"""From a matplotlib figure to a file, by the shortest way."""

from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image


def rasterised(figure: Figure) -> Image.Image:
    (canvas := FigureCanvasAgg(figure)).draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def write_png(picture: Image.Image | Figure, path: Path) -> None:
    image = rasterised(picture) if isinstance(picture, Figure) else picture
    image.save(path, "PNG", compress_level=3)
