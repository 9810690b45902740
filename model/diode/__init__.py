"""The single-diode model and the formulas that follow from it."""
