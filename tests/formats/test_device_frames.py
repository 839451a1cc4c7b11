import pandas as pd
import pytest

import pyomo_hpso as hp
from pyomo_hpso.formats.device_file import read_devices

BANKS = [{"bus": 5, "mvar": 7.5, "max_count": 2, "installed": 1}, {"bus": 7, "mvar": 10, "max_count": 3}]


def test_a_frame_under_its_kind_gives_the_same_devices_as_a_list():
    network = hp.load("case9")
    framed = read_devices({"banks": pd.DataFrame(BANKS)}, network)
    assert len(framed.banks) == 2
    assert framed.banks == read_devices({"banks": BANKS}, network).banks


def test_a_frame_alone_is_refused_with_the_remedy():
    with pytest.raises(hp.InputError, match=r"does not say what kind they are. Name it"):
        hp.opf("case9", devices=pd.DataFrame(BANKS))
