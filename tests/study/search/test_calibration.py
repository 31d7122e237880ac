"""Calibration against convolution, its intervals, and targets that are out of reach."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import binom

import gridrisk
from systems import bus, fails, line, make_case, unit

pytestmark = pytest.mark.filterwarnings("ignore:rts79", "ignore:small")


@pytest.fixture(scope="module")
def rts79():
    return gridrisk.load_case("rts79")


@pytest.fixture(scope="module")
def exact(rts79):
    """An index of RTS-79's copper plate, by convolution on a grid of 1 MW."""
    units, probability = rts79.generators, np.ones(1)
    for mw, u in zip(units.p_max_mw.astype(int), units.unavailability, strict=True):
        probability = u * np.pad(probability, (0, mw)) + (1 - u) * np.pad(probability, (mw, 0))
    below = np.append(0, probability.cumsum())
    mw_below = np.append(0, (probability * np.arange(len(probability))).cumsum())
    hourly_mw = rts79.buses.load_mw.sum() * rts79.profiles[:, 0]

    def index(name, firm_mw=0.0, load_scale=1.0):
        net_mw = load_scale * hourly_mw - firm_mw
        at = np.ceil(net_mw - 0.001).astype(int).clip(0, len(probability))
        eens = (net_mw * below[at] - mw_below[at]).sum()
        neue = 1e6 * eens / (load_scale * hourly_mw.sum())
        return {"LOLH": below[at].sum(), "EENS": eens, "NEUE": neue}[name]

    def root(name, limit, by):
        ends = (-900, 900) if by == "firm_mw" else (0.5, 1.5)
        return brentq(lambda x: index(name, **{by: x}) - limit, *ends)

    return root


@pytest.mark.parametrize("by", ["firm_mw", "load_scale"])
@pytest.mark.parametrize(("index", "limit"), [("LOLH", 2.4), ("EENS", 3000), ("NEUE", 10)])
def test_rts79_on_a_copper_plate_agrees_with_convolution(rts79, exact, by, index, limit):
    table = gridrisk.calibrate(rts79, {index: limit}, by, network="copper")
    assert table["quantity"].to_list() == [by, f"copper_{by}", "reserve_margin"]
    own, plate, margin = table.rows(named=True)
    size = 2850 if by == "load_scale" else 1
    assert size * abs(own["value"] - exact(index, limit, by)) < 3 * size * own["std_error"] < 20
    assert plate["value"] == own["value"]
    expected = (3405 + own["value"]) / 2850 if by == "firm_mw" else 3405 / 2850 / own["value"]
    assert margin["value"] == pytest.approx(expected - 1)
    assert margin["ci_low"] < margin["value"] < margin["ci_high"]


@pytest.mark.parametrize(
    ("index", "limit", "by", "length", "n_seeds"),
    [
        ("LOLH", 2.4, "firm_mw", {"cov": 0.1}, 100),
        ("EENS", 300, "load_scale", {"samples": 1500}, 30),
    ],
)
def test_the_intervals_cover_over_seeds(rts79, exact, index, limit, by, length, n_seeds):
    truth, seeds = exact(index, limit, by), range(1, n_seeds + 1)
    rows = [
        gridrisk.calibrate(rts79, {index: limit}, by, network="copper", seed=seed, **length).row(0)
        for seed in seeds
    ]
    value, error, low, high = np.array([row[1:5] for row in rows]).T
    assert np.sum((low <= truth) & (truth <= high)) >= binom.ppf(0.01, n_seeds, 0.95)
    assert 0.6 < np.sqrt(np.mean((value - truth) ** 2)) / error.mean() < 1.4


def test_the_strictest_target_decides(rts79):
    def firm_mw(**target):
        return gridrisk.calibrate(rts79, target, network="copper", samples=3000).row(0)

    both, strict = firm_mw(EENS=3000, LOLH=2.4), firm_mw(LOLH=2.4)
    assert firm_mw(EENS=3000)[1] < 0 < both[1] == pytest.approx(strict[1], abs=strict[2] / 2)


def town(load_mw, **settings):
    units = [unit(f"G{i}", "A", 50, **fails(0.05, 4)) for i in range(6)]
    return make_case([bus("A", load_mw)], units, hours=100, **settings)


@pytest.mark.parametrize(("load_mw", "reserve"), [(10, 0), (900, 0), (100, 0.2)])
def test_the_samples_suit_the_root_whatever_the_base(load_mw, reserve):
    """The first is never short, and the second always is."""

    def eens(firm_mw):
        short_mw = load_mw * (1 + reserve) - firm_mw - 50.0 * np.arange(7)
        return 100 * binom.pmf(np.arange(7), 6, 0.95) @ short_mw.clip(0)

    _, value, error, *_ = gridrisk.calibrate(
        town(load_mw, reserve_share=reserve), {"EENS": 50}
    ).row(0)
    assert abs(value - brentq(lambda mw: eens(mw) - 50, -300, 900)) < 3 * error < 1.5


def test_an_index_that_moves_in_steps_is_met_at_its_step():
    """LOLH falls from 3.3 to 0.22 h where two units may be out."""
    _, value, _, low, high, _ = gridrisk.calibrate(town(260), {"LOLH": 1}).row(0)
    assert low <= 59.999 <= value <= high < low + 0.1


def test_too_few_samples_leave_the_interval_open():
    with pytest.warns(UserWarning, match="Too few of the 5 samples"):
        table = gridrisk.calibrate(town(260), {"LOLE_DAYS": 0.01}, samples=5)
    assert table["ci_high"][0] == np.inf


def radial():
    buses = [bus("A", 180, area="town"), bus("B", 20, area="far")]
    units = [unit(f"G{i}", "A", 60, **fails(0.01)) for i in range(5)]
    return make_case(buses, units, [line("AB", "A", "B", **fails(0.05))], hours=500)


@pytest.mark.parametrize("keywords", [{"by": "load_scale"}, {"at": "area:town"}])
def test_a_load_pocket_that_keeps_the_target_out_of_reach_is_named(keywords):
    with pytest.raises(gridrisk.SettingsError, match=r"cannot be calibrated.*shed at bus B\."):
        gridrisk.calibrate(radial(), {"LOLH": 2}, **keywords)


def test_the_advice_on_a_pocket_works():
    with pytest.warns(UserWarning, match="network decides.*bus B"):
        spread = gridrisk.calibrate(radial(), {"LOLH": 2})["value"]
    assert spread[0] == pytest.approx(200, abs=0.1) and spread[1] < 0
    with pytest.warns(UserWarning, match="network decides"):
        there = gridrisk.calibrate(radial(), {"LOLH": 2}, at="B")["value"]
    assert there[0] == pytest.approx(20, abs=0.1)


@pytest.mark.parametrize(
    ("target", "keywords", "words"),
    [
        ({"LOLH": 500}, {}, "only 100 ± 0 h/yr. Give a lower target"),
        ({"LOLX": 1}, {}, 'index "LOLX" is unknown'),
        ({"LOLD": 1}, {}, "cannot calibrate to LOLD"),
        ({"LOLE_DAYS": 1}, {"method": "mcs"}, "mcs cannot calibrate to LOLE_DAYS"),
        ({"LOLH": 1}, {"method": "ce-mcs"}, "plain draws"),
        ({"LOLH": 1}, {"by": "firm"}, 'Did you mean "firm_mw"'),
        ({"LOLH": 1}, {"at": "area:North"}, "no area"),
        ({"LOLH": 1}, {"at": "A", "by": "load_scale"}, "Leave at out"),
        ({"LOLH": 1}, {"progress": "yes"}, "True or False"),
    ],
)
def test_what_cannot_be_asked_is_refused(target, keywords, words):
    with pytest.raises(gridrisk.SettingsError, match=words):
        gridrisk.calibrate(town(200), target, **keywords)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_floor_within_the_error_of_the_target_is_too_close_to_call():
    """The line's outages alone decide the LOLH, at any load."""
    lines = [line("L", "A", "B", **fails(0.01))]
    case = make_case([bus("A"), bus("B", 50)], [unit("G", "A", 100)], lines)
    floor = gridrisk.assess(case, samples=200)["LOLH"]
    for errors, words in ((0.5, "too close to call"), (8, "cannot be calibrated")):
        target = {"LOLH": floor.value - errors * floor.std_error}
        with pytest.raises(gridrisk.SettingsError, match=rf"{words}.* ± "):
            gridrisk.calibrate(case, target, by="load_scale", samples=200)
