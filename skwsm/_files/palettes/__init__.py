"""Module names that pickles from release 45cbeee hold. The code is in `_palette_files`."""
