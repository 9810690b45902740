"""Stage four: what was detected, matched against a table of signatures."""
