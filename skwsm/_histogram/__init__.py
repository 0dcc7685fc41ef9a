"""The distinct rows of an array, in space-filling order."""
