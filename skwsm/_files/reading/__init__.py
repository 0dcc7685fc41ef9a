"""The one reader, with a module for each format that needs more than Pillow gives."""
