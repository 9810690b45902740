from dataclasses import replace

import numpy as np
import pytest

from pvsweep.firmware_bridge.curve import to_sweep
from pvsweep.firmware_bridge.device import Capture, Scale
from pvsweep.model import analyse
from pvsweep.simulator.circuit import STOCK_CONVERTER
from pvsweep.simulator.devices.thinning import thinned_counts
from support import curves

SCALES = Scale(STOCK_CONVERTER.volts_per_count), Scale(STOCK_CONVERTER.amps_per_count)


def driven_sweep(scene, rng, noise):
    counts = thinned_counts(scene, rng, converter=replace(STOCK_CONVERTER, noise=noise))
    details = {"isc": counts.i_sc, "voc": counts.v_oc, "floor": counts.noise_floor}
    points = tuple(counts.voltage), tuple(counts.current)
    return to_sweep(Capture("iv-swinger-2", *points, None, *SCALES, details=details))


@pytest.mark.parametrize("noise", [0.3, 1, 3])
def test_noise_does_not_pass_for_a_change_of_resistance(noise):
    rng, scene = np.random.default_rng(0), curves.single_diode_scene()
    results = [analyse(driven_sweep(scene, rng, noise)) for _ in range(200)]
    for key in ("resistance_series", "nNsVth"):
        true = getattr(curves.MODULE, key)
        misses = np.array([getattr(result, key) - true for result in results])
        errors = np.array([getattr(result, f"{key}_error") for result in results])
        assert abs(misses.mean()) < 0.003 * noise * true + 0.001 * true
        assert np.mean(abs(misses) < 1.96 * errors) >= 0.9
