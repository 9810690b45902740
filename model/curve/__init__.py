"""From raw samples to a clean curve, and what can be read from it without a model.

`voltage` and `current` are in V and A, and `v` and `i` in units of about Voc and Isc. The *pile*
is the samples that collect at open circuit once a capacitor is full, often half of a record.
The *foot* is the low last level of a deeply shaded module's curve.
"""
