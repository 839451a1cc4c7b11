import numpy as np
import pytest

import pyomo_hpso as hp


@pytest.mark.parametrize(
    ("table", "columns", "cause"),
    [
        ("buses", {"pd": np.nan}, "nan as its pd"),
        ("branches", {"r": 0, "x": 0}, "no impedance"),
        ("branches", {"rate_a": -250}, "rating -250"),
        ("generators", {"bus": [1, 2, 99]}, "bus 99"),
    ],
)
def test_a_changed_network_is_validated_like_a_file(table, columns, cause):
    with pytest.raises(hp.InputError, match=f"case9, as changed.*{cause}"):
        hp.opf(getattr(hp.load("case9"), f"with_{table}")(**columns))


def test_a_change_that_moves_or_doubles_the_reference_is_told_of():
    network = hp.load("case9")
    with pytest.warns(hp.InputWarning, match="role goes to bus 2"):
        hp.pf(network.with_generators(status=[0, 1, 1]))
    with pytest.warns(hp.InputWarning, match="several references: buses 1, 2"):
        hp.opf(network.with_buses(kind=[3, 3, 2, 1, 1, 1, 1, 1, 1]))


def test_its_settings_do_not_rerun_the_unchanged_case():
    network = hp.load("case9")
    for result in (hp.opf(network.with_buses(pd=1.2 * network.buses.pd)), hp.solve(hp.opf_model("case9"))):
        with pytest.raises(hp.InputError, match="changed in Python"):
            hp.opf(**result.settings)
