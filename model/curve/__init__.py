"""Cleaning raw samples into a curve, and reading from it what needs no model.

`voltage` and `current` are in V and A. `v` and `i` are the same in units of about Voc and Isc.
"""
