"""Cells, modules, weather and faults. Nothing here shares code with the fitted model."""
