"""
Weights in a pipeline
=====================

Cluster in CIELAB inside a pipeline, with extra weight on the face.
"""

import numpy as np
from skimage import color, data, io, util
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer

from skwsm import ColorQuantizer, metrics

image = util.img_as_float(data.astronaut())
pixels = image.reshape(-1, 3)
face = np.s_[60:190, 160:290]
importance = np.ones(image.shape[:2])
importance[face] = 30

pipeline = Pipeline(
    [("lab", FunctionTransformer(color.rgb2lab)), ("quantize", ColorQuantizer(12))]
)

results = []
for name, weights in ("plain", None), ("weighted", importance.ravel()):
    lab = pipeline.fit_transform(pixels, quantize__sample_weight=weights)
    quantized = color.lab2rgb(lab).reshape(image.shape)
    print(f"{name}: {metrics.psnr(image[face], quantized[face]):.1f} dB on the face")
    results.append(quantized)

io.imsave("weighted_pipeline.png", util.img_as_ubyte(np.hstack(results)))
