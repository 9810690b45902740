"""The IV Swinger 2: its line protocol, its calibration and its driver."""
