"""An option is declared once, and a result is plain JSON."""

import json
from dataclasses import dataclass

import numpy as np
import pytest

import pyomo_hpso as hp
from pyomo_hpso.core.options import POSITIVE, Options, count, declared, option, optional, read_options, switch
from pyomo_hpso.core.result import Result, result_from_dict


@dataclass(frozen=True, kw_only=True)
class Mine(Options):
    size: float = option(POSITIVE, "MW", "How large.")
    most_sites: int | None = optional(count(), "N", "How many.", recorded="if given")
    quiet: bool = switch("Say less.", recorded="never")


def test_the_flag_the_check_and_the_settings_follow_from_the_declaration():
    assert declared(Mine)["most_sites"].flag == "--most-sites"
    assert read_options(Mine, "mine", {"size": 2, "quiet": True, "most_sites": None}).settings() == {"size": 2.0}
    assert read_options(Mine, "mine", {"size": 2, "most_sites": 3}).settings() == {"size": 2.0, "most_sites": 3}


@pytest.mark.parametrize(
    ("given", "words"),
    [({}, "needs `size`"), ({"size": 0}, "positive"), ({"size": 1, "most_site": 1}, "Did you mean 'most_sites'")],
)
def test_bad_options_are_named(given, words):
    with pytest.raises(hp.InputError, match=words):
        read_options(Mine, "mine", given)


def test_a_result_comes_back_from_strict_json():
    tables = {"rows": {"x": np.array([1.5, np.nan]), "name": ["a", "b"]}, "none": {"y": []}}
    result = Result("opf", "mine", "feasible", objective=np.float64(2), details={"far": np.inf}, tables=tables)
    again = result_from_dict(json.loads(result.to_json()), "the text")
    assert (again.objective, again.far) == (2.0, None)
    assert again.tables == {"rows": {"x": [1.5, None], "name": ["a", "b"]}, "none": {"y": []}}
