"""
The Pillow method
=================

Reduce a photo to 64 colours with Pillow, plain and dithered.
"""

from PIL import Image
from skimage import data

from skwsm import WSM, wsm

photo = Image.fromarray(data.astronaut())
photo.quantize(64, method=wsm).save("plain.png")
photo.quantize(64, method=WSM(color_space="oklab", dither="floyd-steinberg")).save(
    "dithered.png"
)
