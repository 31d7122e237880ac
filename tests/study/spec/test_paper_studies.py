"""Studies whose cases have their own methods, settings, sizes and published figures."""

import pytest

import gridrisk
from gridrisk.report.published import comparisons
from gridrisk.report.table import result_table
from gridrisk.resources import ROOT
from gridrisk.stages.report import write_report
from gridrisk.stages.runtime.in_process import run_stages
from gridrisk.study.spec.published import Figure
from gridrisk.study.spec.study_file import Layer, load_study, single_run

STUDY = {
    "seed": 3,
    "cov": 0.1,
    "full": {"cov": 0.02},
    "cases": [
        "rts79",
        {"case": "rbts", "methods": ["mcs"], "samples": 5, "full": {"samples": 50}},
        {"case": "rbts", "methods": ["smcs"], "seed": 4, "published": {"LOLH": 11}},
    ],
}


def planned(*layers):
    runs = load_study([Layer(layer) for layer in layers]).runs()
    return {str(r.folder): (r.settings.seed, r.settings.samples or r.settings.cov) for r in runs}


def test_an_entry_overrides_its_file_and_the_command_line_both():
    assert planned(STUDY) == {"rts79/smcs": (3, 0.1), "rbts/mcs": (3, 5), "rbts/smcs": (4, 0.1)}
    assert list(planned(STUDY, {"size": "full"}).values()) == [(3, 0.02), (3, 50), (4, 0.02)]
    assert set(planned(STUDY, {"seed": 9, "cov": 0.3}).values()) == {(9, 0.3)}
    assert planned(STUDY, {"methods": ["smcs"]}) == {"rts79/smcs": (3, 0.1), "rbts/smcs": (4, 0.1)}


@pytest.mark.parametrize("size", ["quick", "full"])
@pytest.mark.parametrize("paper", ["loadability", "tensor", "ece-is", "well-being", "similarity"])
def test_each_papers_study_loads_and_survives_being_handed_on(paper, size):
    file = Layer.from_file(ROOT / "config" / "studies" / f"{paper}.yaml")
    study = load_study([file, Layer({"size": size})])
    assert all(run.settings.published for run in study.runs())
    again = load_study([Layer(study.as_mapping())])
    assert [run.key for run in again.runs()] == [run.key for run in study.runs()]


def test_every_fault_in_entries_is_named():
    cases = [
        {"case": "rbts", "sed": 1, "full": {"cov": 7}},
        {"case": "rbts", "published": {"EENS": "about 3"}},
        {"case": "rts79", "methods": ["smsc"]},
        {"methods": ["mcs"]},
    ]
    with pytest.raises(gridrisk.SettingsError) as caught:
        planned({"cases": cases, "size": "huge"})
    for words in (
        'entry 1 of cases: setting "sed"',
        'under full, setting "cov"',
        "EENS: 1570 ± 1%",
        "rbts by smcs is asked for twice",
        'method "smsc"',
        "is not a case",
        "quick or full",
    ):
        assert words in str(caught.value)


def test_agreement_allows_for_both_errors_and_for_rounding():
    assert Figure.of("200 +- 2%") == (200, 4, 0.5)
    assert Figure.of("200 ± 4").agrees_with(215.4, 3) and not Figure.of("200 ± 4").agrees_with(
        216, 3
    )
    assert Figure.of("0.085").agrees_with(0.0854, 0) and not Figure.of("8.50e-2").agrees_with(
        0.0854, 0
    )


def test_a_run_prints_the_published_figures_beside_its_own():
    published = {"LOLH": "11.0857", "EENS": "9.86", "P_M": 0.5, "samples": 7, "note": "Why."}
    result = gridrisk.assess("rbts", samples=2000, published=published)
    assert [row.verdict for row in comparisons(result)] == ["agrees", "differs", "", ""]
    assert "9.86       differs" in result_table(result) and "  Why." in result_table(result)


def test_the_report_marks_agreement(tmp_path):
    published = {"LOLH": "11.0857", "EENS": "9.86", "note": "Generation <alone>."}
    run = single_run("rbts", "smcs", {"samples": 2000, "published": published})
    (tmp_path / "rbts").mkdir()
    run_stages(run, tmp_path, cores=1).rename(tmp_path / run.folder)
    write_report(tmp_path)
    table = (tmp_path / "report.html").read_text().partition("Beside published figures")[2]
    assert table.index("11.0857") < table.index(">agrees") < table.index("9.86")
    assert ">differs" in table and "Generation &lt;alone&gt;." in table
