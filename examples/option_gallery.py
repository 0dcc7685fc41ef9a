"""Draw one photo under several image options."""

import matplotlib.pyplot as plt
from skimage import data

import skwsm

photo = data.chelsea()[30:270, 110:350]
variants = {
    "16 colours": {},
    "Oklab": {"color_space": "oklab"},
    "Floyd-Steinberg": {"dither": "floyd-steinberg"},
    "ordered": {"dither": "ordered"},
}
images = {"original": photo}
images |= {
    name: skwsm.quantize(photo, 16, **options) for name, options in variants.items()
}
figure, axes = plt.subplots(1, len(images), figsize=(12.5, 2.8), layout="constrained")
for ax, (name, image) in zip(axes, images.items(), strict=True):
    ax.imshow(image, interpolation="nearest")
    ax.set_title(name)
    ax.set_axis_off()
figure.savefig("options.png", dpi=100)
