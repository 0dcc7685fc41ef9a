"""Draw one photo at 32 colours by skwsm and by Pillow, each with its error and warm time."""

from functools import partial
from timeit import repeat

from PIL import Image, ImageDraw, ImageFont
from skimage import data

from skwsm import metrics, wsm

COLORS, DETAIL, LABEL, GAP = 32, (10, 10, 330, 410), 56, 6
METHODS = {
    "skwsm": wsm,
    "Pillow's default": Image.Quantize.MEDIANCUT,
    "Pillow's fastest": Image.Quantize.FASTOCTREE,
}

photo = Image.fromarray(data.astronaut())
panels = {f"original\nbeside it, {COLORS} colours": photo}
for name, method in METHODS.items():
    job = partial(photo.quantize, COLORS, method)
    shown, seconds = job().convert("RGB"), min(repeat(job, number=1, repeat=5))
    figures = (
        f"error {metrics.mse(photo, shown):.0f}, {float(f'{1000 * seconds:.2g}'):g} ms"
    )
    panels[f"{name}\n{figures}"] = shown

width, height = photo.crop(DETAIL).size
sheet = Image.new("RGB", (len(panels) * (width + GAP) - GAP, LABEL + height), "white")
draw, font = ImageDraw.Draw(sheet), ImageFont.load_default(20)
for number, (label, image) in enumerate(panels.items()):
    draw.text((number * (width + GAP) + 2, 2), label, "black", font)
    sheet.paste(image.crop(DETAIL), (number * (width + GAP), LABEL))
sheet.save("beside-pillow.png", optimize=True)
