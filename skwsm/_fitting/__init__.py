"""From a histogram to a palette."""
