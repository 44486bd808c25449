"""Small PNG files with true colours."""

import io

import numpy as np
from matplotlib import pyplot
from matplotlib.figure import Figure
from PIL import Image  # comes with Matplotlib

DPI = 110  # a figure is then as wide as a page
PALETTE_SIZE, LARGEST_ERROR = 256, 24  # the error is that of one channel, out of 255


def plot_png(figure: Figure) -> bytes:
    """The file of a figure, which is then closed."""
    figure.savefig(raw := io.BytesIO(), format="png", dpi=DPI)
    pyplot.close(figure)
    return small_png(Image.open(raw))


def small_png(image: Image.Image) -> bytes:
    """The file of an image, with a palette if one is close enough."""
    with_palette(image.convert("RGB")).save(file := io.BytesIO(), "png", optimize=True)
    return file.getvalue()


def with_palette(image: Image.Image) -> Image.Image:
    """Pillow's quantisers shift the colours of whole areas. This palette is picked from the image's own colours.

    The next is always the one that is worst off, by its error and its number of pixels. So areas and lines keep their
    colours, and only the blends at their edges are rounded.
    """
    pixels = np.asarray(image).astype(np.int32)
    codes, places, counts = np.unique(pixels @ [1 << 16, 1 << 8, 1], return_inverse=True, return_counts=True)
    colours, weights = codes[:, None] >> [16, 8, 0] & 255, np.sqrt(counts)
    errors, entries = np.full(len(codes), 256), np.zeros(len(codes), np.uint8)
    palette: list[np.ndarray] = []
    while len(palette) < PALETTE_SIZE and errors.any():
        palette.append(colours[np.argmax(errors * weights)])
        distances = abs(colours - palette[-1]).max(axis=1)
        entries[distances < errors] = len(palette) - 1
        errors = np.minimum(errors, distances)
    if errors.max() > LARGEST_ERROR:
        return image
    result = Image.fromarray(entries[places].reshape(pixels.shape[:2]))
    result.putpalette(np.array(palette, np.uint8).tobytes())
    return result
