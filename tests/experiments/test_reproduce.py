import pytest

import pyomo_hpso as hp
from pyomo_hpso.experiments.papers import PAPERS, Finding


@pytest.mark.parametrize(
    ("finding", "verdict"),
    [
        (Finding("", 100, 100.05), "reproduced"),
        (Finding("", 100, 90), "improved"),
        (Finding("", 100, 110, sense=-1), "improved"),
        (Finding("", 100, 90, comparable=False), "not reproduced"),
        (Finding("", 100, 110, exact=105), "not reproduced"),  # a local optimum proves nothing
        (Finding("", 100, 110, bound=105), "infeasible under our data"),
        (Finding("", 100, 100, rejected=True), "infeasible under our data"),
        (Finding("", 100, None), "not reproduced"),
        (Finding("", 100, public=False), "data not public"),
    ],
)
def test_verdicts(finding, verdict):
    assert finding.verdict == verdict


@pytest.mark.parametrize(
    ("paper", "experiment", "verdict"),
    [
        ("kim2011", "3 buses, load factor with banks (0, 6)", "reproduced"),
        ("prabakaran2015", "ed20_su, $/h, hpso-gauss", "infeasible under our data"),
        ("subbaraj", "ieee30_orpd, MW lost, hpso-ds", "infeasible under our data"),
        ("venkatesan2011", "case30, MW to bus 5, hpso-cauchy", "not reproduced"),
    ],
)
def test_each_paper(tmp_path, paper, experiment, verdict):
    findings = hp.reproduce(paper[:4], trials=1, workers=1, out=tmp_path).findings.set_index("experiment")
    assert (set(findings.paper), findings.verdict[experiment]) == ({paper}, verdict)
    assert findings.ours[experiment] > 0
    assert verdict in (tmp_path / "report.html").read_text()


def test_an_unknown_paper():
    with pytest.raises(hp.InputError, match=", ".join(PAPERS)):
        hp.reproduce("smith")
