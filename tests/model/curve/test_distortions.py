import numpy as np
import pytest

from pvsweep.model import Sweep, analyse
from support import curves


@pytest.mark.parametrize("way", [1, -1], ids=["forwards", "backwards"])
@pytest.mark.parametrize("is_sudden", [True, False])
@pytest.mark.parametrize("points", [30, 50, 300])
@pytest.mark.parametrize(("start", "end"), [(0.15, 0.4), (0.6, 0.8)], ids=["early", "at the knee"])
def test_a_dip_that_recovers_is_unstable(start, end, points, is_sudden, way):
    share = np.linspace(0, 1, points)
    sweep = curves.stepped_sweep(share)
    shape = 1 if is_sudden else np.sin(np.pi * (share - start) / (end - start))
    current = sweep.current - 1.5 * shape * ((share > start) & (share < end))
    result = analyse(Sweep(sweep.voltage[::way], current[::way]))
    assert (result.quality, result.steps) == ("unstable", 0)


@pytest.mark.parametrize("width", [1, 2])
def test_a_spike_anywhere_is_not_changing_light(width):
    sweep = curves.stepped_sweep(np.linspace(0, 1, 60))
    for place in range(5, 52):
        current = sweep.current.copy()
        current[place : place + width] += 1.5
        assert analyse(Sweep(sweep.voltage, current)).quality != "unstable", place
