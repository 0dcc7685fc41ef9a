"""
Colour quantization
===================

Colour quantization redraws an image with a few well-chosen colours. Here a photo
is reduced to 16. The error image is white where nothing changed, and darker where
the palette fits less well.
"""

import matplotlib.pyplot as plt
from skimage import data

import skwsm
from skwsm import plot

image = data.coffee()
quantized = skwsm.quantize(image, 16)

fig, axes = plt.subplot_mosaic("ABC;PPP", figsize=(11, 5.5), layout="constrained")
plot.comparison(image, quantized, ax=[axes[name] for name in "ABC"])

######################################################################
# The palette comes with each colour's share of the pixels, largest first.

colors, shares = skwsm.extract_palette(image, 16)
plot.palette(colors, shares, ax=axes["P"])

fig.savefig("quantize.png")
