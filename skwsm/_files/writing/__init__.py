"""The one writer, with a module per format."""
