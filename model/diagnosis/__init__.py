"""Baselines, trends and findings, from the results of many sweeps."""
