"""The whole system on simulated hardware and an embedded broker."""
