"""Commands that set up, run and watch a station."""
