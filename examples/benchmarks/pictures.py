"""The kinds of picture that people quantize, each made from a photo as a list of frames."""

import numpy as np
from PIL import Image, ImageDraw, ImageFilter, ImageFont

INKS = ["#191e21", "#e8e8e8", "#efde44", "#b21318", "#2157ba", "#125f20"]
CLIP, N_FRAMES = (480, 270), 6  # no smaller, as SSIMULACRA 2 needs six scales
FINE = 4  # shapes are drawn this much larger, and reduced to smooth their edges


def opaque(photo):
    """The photo without its colour tags, which tools treat differently."""
    return [Image.fromarray(np.asarray(photo.convert("RGB")))]


def thumbnail(photo):
    return [opaque(photo)[0].resize((64, 64))]


def preview(photo):
    size = (256, 171) if photo.width > photo.height else (171, 256)
    return [opaque(photo)[0].resize(size)]


def rounded_box(size, margin, radius):
    mask = Image.new("L", (FINE * size[0], FINE * size[1]))
    box = [FINE * x for x in (margin, margin, size[0] - margin, size[1] - margin)]
    ImageDraw.Draw(mask).rounded_rectangle(box, FINE * radius, 255)
    return mask.reduce(FINE)


def rounded(photo):
    (image,) = opaque(photo)
    image.putalpha(rounded_box(image.size, 0, 48))
    return [image]


def feathered(photo):
    (image,) = opaque(photo)
    radius = np.hypot(*np.meshgrid(*(np.linspace(-1, 1, n) for n in image.size)))
    image.putalpha(Image.fromarray(np.uint8(255 * np.clip(3 - 3 * radius, 0, 1))))
    return [image]


def icon(photo):
    """A tile that shades between the photo's colours, with a ring and a soft shadow."""
    size = 256, 256
    tile = opaque(photo)[0].resize((2, 2)).resize(size, Image.Resampling.BILINEAR)
    ring = Image.new("L", (FINE * size[0], FINE * size[1]))
    box = [FINE * x for x in (78, 78, 178, 178)]
    ImageDraw.Draw(ring).ellipse(box, outline=255, width=FINE * 16)
    tile.paste("white", mask=ring.reduce(FINE))
    tile.putalpha(rounded_box(size, 36, 40))
    shade = tile.getchannel("A").filter(ImageFilter.GaussianBlur(10))
    shadow = Image.new("RGBA", size)
    shadow.paste((0, 0, 0, 140), (0, 8), shade)
    return [Image.alpha_composite(shadow, tile)]


def chart(photo):
    """Bars in the photo's colours, with lines and text, on white."""
    image = Image.new("RGB", (FINE * 480, FINE * 320), "white")
    draw, font = ImageDraw.Draw(image), ImageFont.load_default(FINE * 14)
    colors = np.asarray(opaque(photo)[0].resize((8, 1), Image.Resampling.NEAREST))[0]
    for n, color in enumerate(map(tuple, colors.tolist())):
        left, top = 90 + 225 * n, 1000 - 97 * n
        draw.rectangle((left, top, left + 170, 1200), color)
        draw.text((left, top - 70), f"{17 * n + 9} mm", color, font)
        draw.line((50, 1100 - 130 * n, 1870, 90 + 140 * n), color, 5)
    return [image.reduce(FINE)]


def pan(photo):
    (image,) = opaque(photo)
    corners = [(10 + 3 * n, 150 + n) for n in range(N_FRAMES)]
    return [image.crop((x, y, x + CLIP[0], y + CLIP[1])) for x, y in corners]


def pointer(photo):
    frames = [opaque(photo)[0].resize(CLIP) for _ in range(N_FRAMES)]
    for n, frame in enumerate(frames):
        x, y = 20 + 9 * n, 20 + 4 * n
        shape = [(x, y), (x + 12, y + 12), (x, y + 17)]
        ImageDraw.Draw(frame).polygon(shape, "white", "black")
    return frames
