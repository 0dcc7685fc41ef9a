"""Checks of arguments that several fronts take."""
