"""Colour spaces, error and mixes: what both fitting and mapping use."""
