"""Stage three: steps, drifts, two levels and patterns of mismatch in the residuals."""
