"""Palette files: hex lists, JSON, GIMP palettes and swatch pictures."""
