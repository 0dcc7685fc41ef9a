"""
A GIF without flicker
=====================

Write an animation whose frames share one palette, so that still parts stay still.
"""

from PIL import Image, ImageDraw
from skimage import data

import skwsm.pillow

frames = []
for left in range(0, 400, 50):
    frame = Image.fromarray(data.chelsea())
    ImageDraw.Draw(frame).ellipse((left, 240, left + 40, 280), fill="red")
    frames.append(frame)
skwsm.pillow.save(frames, "ball.gif", duration=80, loop=0)
