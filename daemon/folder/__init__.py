"""A watched folder: the curve files of a tracer that schedules itself, as a live source."""
