"""From raw samples to a clean curve, and what can be read from it without a model."""
