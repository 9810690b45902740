"""Which table holds the curves, and which of its columns holds what."""
