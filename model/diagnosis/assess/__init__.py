"""Which instruments can be trusted today, and what the day is worth against the baseline."""
