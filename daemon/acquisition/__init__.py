"""Working the hardware: the rig, its schedule and its recovery."""
