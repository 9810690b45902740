"""The count of a thin film's cells is not held against silicon's voltage."""

import pvlib
import pytest

from pvsweep.daemon.checkup.mistakes import datasheet_mistakes
from pvsweep.model.sweep import Datasheet, Technology

FILMS = {
    "CdTe": "cdte",
    "CIS": "cigs",
    "2-a-Si": "amorphous",
    "3-a-Si": "amorphous",
}


def outcomes(technology, cells, v_oc=None):
    module = Datasheet(cells, v_oc=v_oc, technology=Technology(technology))
    return [verdict.outcome for verdict in datasheet_mistakes("module", module)]


@pytest.mark.parametrize("material", FILMS)
def test_every_thin_film_in_sandias_table_passes(material):
    table = pvlib.pvsystem.retrieve_sam("SandiaMod").T
    modules = table[table.Material == material]
    assert len(modules) > 0
    for cells, v_oc in zip(modules.Cells_in_Series, modules.Voco, strict=True):
        assert outcomes(FILMS[material], cells, v_oc) == []


def test_a_thin_film_is_not_taken_for_half_cut():
    assert (outcomes("amorphous", 108), outcomes("silicon", 108)) == ([], ["warning"])


@pytest.mark.parametrize("cells", [8, 770])
def test_a_count_that_no_thin_film_could_have_fails(cells):
    assert outcomes("cdte", cells, 61.0) == ["failed"]
