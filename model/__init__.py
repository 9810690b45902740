"""Physics and statistics: pure functions and frozen dataclasses, with no I/O and no clock."""
