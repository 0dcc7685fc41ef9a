"""The one image pipeline: histogram, palette, mapping and dithering."""
