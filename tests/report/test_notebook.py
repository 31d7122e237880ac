"""A result's summaries and plots, without a folder."""

import base64
import re
from xml.etree import ElementTree

import pytest
from matplotlib.figure import Figure

import gridrisk
from gridrisk.errors import InputError
from gridrisk.report.notebook import as_html, as_text, plot
from gridrisk.study.results.digits import with_error

NAME = "<b>$\\frac{$"


@pytest.fixture(scope="module")
def result(write_case, tmp_path_factory):
    folder = write_case(
        tmp_path_factory.mktemp("cases") / "town",
        case="load_profile: load\nstart: 2030-07-01\n",
        buses=f"id,name,load_mw\nA,,0\nB,{NAME},100\n",
        generators="id,bus,p_max_mw,mttf_h,mttr_h\nG1,A,60,90,10\nG2,A,60,90,10\n",
        branches="id,from_bus,to_bus,x_pu\nL1,A,B,0.1\n",
    )
    (folder / "profiles.csv").write_text("load\n" + "1\n" * 48)
    return gridrisk.assess(folder, max_samples=60)


def test_the_summaries_have_the_finding_the_indices_and_the_warnings(result):
    eens = result.indices.filter(scope="system", index="EENS").row(0, named=True)
    shown = "".join(ElementTree.fromstring(as_html(result)).itertext())
    assert "<b>" not in as_html(result) and result.warnings
    for text in (as_text(result), shown):
        assert with_error(eens["value"], eens["std_error"]) in text
        assert f"lost at {NAME} (B)" in text and "Not converged" in text
        assert all(warning in text for warning in result.warnings)


def test_all_plots_of_a_result_show_themselves(result):
    plots = plot(result)
    assert list(plots) == ["calendar", "network", "years", "convergence"]
    images = re.findall('base64,(.+?)"', plots._repr_html_())
    words = [set(ElementTree.fromstring(base64.b64decode(svg)).itertext()) for svg in images]
    assert len(words) == len(plots) and NAME in words[1]


def test_one_plot_can_be_changed_and_saved(result, tmp_path):
    figure = plot(result, "network")
    assert isinstance(figure, Figure)
    figure.suptitle("Mine")
    figure.savefig(tmp_path / "network.png")
    assert (tmp_path / "network.png").read_bytes().startswith(b"\x89PNG")
    assert "Mine" in figure._repr_svg_()


def test_a_plot_that_is_unknown_or_lacks_its_data(result):
    with pytest.raises(InputError, match=r'no plot "calender". Did you mean "calendar"\? The'):
        plot(result, "calender")
    with pytest.raises(InputError, match="state_log=True"):
        plot(result, "weeks")
