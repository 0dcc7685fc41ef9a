"""How close a result is to its source, for a viewer. Transparency is laid over two backgrounds."""

import io

import numpy as np
from PIL import Image, ImageSequence
from scipy.ndimage import gaussian_filter


def frames_of(file):
    return [frame.convert("RGBA") for frame in ImageSequence.Iterator(Image.open(file))]


def views(source, result):
    """Yield both images as RGB: over black, and over white if that looks different."""
    pair = source.convert("RGBA"), result.convert("RGBA")
    is_opaque = all(image.getchannel("A").getextrema()[0] == 255 for image in pair)
    for color in ("black",) if is_opaque else ("black", "white"):
        canvas = Image.new("RGBA", source.size, color)
        yield [Image.alpha_composite(canvas, image).convert("RGB") for image in pair]


def score(source, result):
    """Return SSIMULACRA 2; higher is better, and 100 is exact."""
    from ssimulacra2 import compute_ssimulacra2  # the other version may lack it

    def as_file(image):
        image.save(file := io.BytesIO(), "BMP")
        return file

    return np.mean(
        [compute_ssimulacra2(*map(as_file, v)) for v in views(source, result)]
    )


def misses(source, result):
    return np.array([np.subtract(*v, dtype=np.float32) for v in views(source, result)])


def squared_error(source, result):
    """Return the MSE, summed over channels."""
    return 3 * np.mean(misses(source, result) ** 2, dtype=float)


def blurred_error(source, result, sigma=1.5):
    """Return the RMS error a channel that is left from afar."""
    blurred = gaussian_filter(misses(source, result), (0, sigma, sigma, 0))
    return np.sqrt(np.mean(blurred**2, dtype=float))
