"""Image and palette files: one reader, one writer, a module for each format."""
