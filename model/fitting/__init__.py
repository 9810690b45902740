"""Estimating the five parameters of the single-diode model."""
