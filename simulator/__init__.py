"""Simulated modules, weather and devices that speak the real protocols."""
