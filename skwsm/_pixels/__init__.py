"""Options, the intake and its record, and counting colours."""
