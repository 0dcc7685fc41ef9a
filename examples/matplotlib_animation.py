"""
A matplotlib animation
======================

Save a matplotlib animation as a GIF with skwsm's palettes, by adding one line.
"""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.animation import FuncAnimation

import skwsm

skwsm.pillow.register(default=skwsm.wsm)

x, y = np.meshgrid(*2 * [np.linspace(-6, 6, 200)])
figure, ax = plt.subplots(figsize=(4, 3))
waves = ax.imshow(np.sin(np.hypot(x, y)), cmap="twilight", interpolation="bilinear")
animation = FuncAnimation(
    figure,
    lambda phase: waves.set_data(np.sin(np.hypot(x, y) - phase)),
    np.arange(12) / 2,
)
animation.save("waves.gif", writer="pillow", fps=10)
