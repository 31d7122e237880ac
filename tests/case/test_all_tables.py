"""One case that uses every table, in each format and through the internal file."""

import dataclasses

import numpy as np
import pytest

from gridrisk.case import case_hash, load_case, open_case, save_case
from gridrisk.case.model import Case, Generators, Maintenance, frozen
from gridrisk.errors import CaseError
from table_files import parquet, write_files, xlsx

TABLES = {
    "generators": {
        "id": [1, 2],
        "bus": ["A", "A"],
        "p_max_mw": [9, 8],
        "unavailability": [0.1, 0.2],
        "derated_by_mw": [3, None],
        "derated_probability": [0.05, None],
        "profile": [None, "wind"],
        "failure_profile": ["storm", None],
    },
    "storage": {"id": [7], "bus": ["A"], "p_max_mw": [2], "energy_mwh": [4], "efficiency": [0.85]},
    "groups": {"id": ["yard"], "members": ["2,7"], "mttf_h": [990], "mttr_h": [10]},
    "maintenance": {"component": [7, 1], "start_h": [1.5, 0], "duration_h": [1, 0.5]},
    "profiles": {
        "weather_year": [2019, 2019, 2020, 2020],
        "wind": [0.1, 0.2, 0.3, 0.4],
        "storm": [1, 9, 0, 1],
    },
}


def as_csv(table):
    rows = [table, *zip(*table.values(), strict=True)]
    return "\n".join(";".join("" if cell is None else str(cell) for cell in row) for row in rows)


def as_workbook(table):
    return xlsx([list(table), *zip(*table.values(), strict=True)])


def written(folder, suffix=".csv", write=as_csv, **changes):
    files = {name + suffix: write(table | changes.get(name, {})) for name, table in TABLES.items()}
    return write_files(folder, files | {"case.yaml": "load_uncertainty: 5%"})


@pytest.fixture
def case(tmp_path):
    return load_case(written(tmp_path / "case"))


@pytest.mark.parametrize(("suffix", "write"), [(".xlsx", as_workbook), (".parquet", parquet)])
def test_each_format_gives_the_same_case(tmp_path, case, suffix, write):
    assert (case.groups.member.tolist(), case.maintenance.component.tolist()) == ([1, 2], [2, 0])
    assert case_hash(load_case(written(tmp_path / "other", suffix, write))) == case_hash(case)


def test_it_comes_back_from_the_internal_file(tmp_path, case):
    save_case(case, tmp_path / "case.npz")
    opened = open_case(tmp_path / "case.npz")
    np.testing.assert_equal(dataclasses.asdict(opened), dataclasses.asdict(case))
    assert (opened.weather_years, opened.n_steps) == (("2019", "2020"), 2)


def test_the_hash_follows_every_field_but_name_and_source(case):
    assert case_hash(dataclasses.replace(case, name="x", source="y")) == case_hash(case)

    def variants(whole):
        for name, value in vars(whole).items():
            if name == "calendar":  # days count, and dates do not
                others = [dataclasses.replace(value, rows=(0,), set_to_s=(7200,))]
            elif dataclasses.is_dataclass(value):
                others = variants(value)
            elif name in ("name", "source", "notes", "readings"):
                continue
            elif name in ("category", "planned_outage_rate", "rating_scales", "capacity_scales"):
                continue  # they act only through other fields
            elif isinstance(value, tuple):
                others = [("other", *value[1:])]
            else:
                others = [np.append(value, 0) if not np.size(value) else np.nan_to_num(value) + 1]
            yield from (dataclasses.replace(whole, **{name: other}) for other in others)

    cases = [case, *variants(case)]
    assert len(set(map(case_hash, cases))) == len(cases) >= 80


def test_the_hash_is_the_one_that_stored_results_hold(case):
    """If this fails, `gridrisk explain` refuses users' results. Mend the code, not the digest."""
    assert case_hash(case) == "c5eb986c0d41b01da6bddb4867d747c901db7ea237596060b937b59a5ef39b78"


@dataclasses.dataclass(frozen=True, eq=False)
class LaterGenerators(Generators):
    ramp_mw: np.ndarray = dataclasses.field(default=None, metadata={"fill": np.nan})


@dataclasses.dataclass(frozen=True, eq=False)
class LaterCase(Case):
    generators: LaterGenerators
    reserve_mw: float = 0.0
    tests: Maintenance = dataclasses.field(default_factory=Maintenance.none)


def test_fields_of_a_later_release_count_only_when_they_are_used(case, tmp_path, monkeypatch):
    def later(ramp_mw=None, **more):
        units = LaterGenerators(**vars(case.generators), ramp_mw=ramp_mw)
        return LaterCase(**vars(case) | more | {"generators": units})

    assert case_hash(later()) == case_hash(case)
    used = [later(frozen([np.nan, 5])), later(reserve_mw=1.0), later(tests=case.maintenance)]
    assert len(set(map(case_hash, [case, *used]))) == 4

    save_case(case, tmp_path / "earlier.npz")
    save_case(used[1], tmp_path / "later.npz")
    with pytest.raises(CaseError, match="another version"):
        open_case(tmp_path / "later.npz")
    monkeypatch.setattr("gridrisk.case.snapshot.Case", LaterCase)
    opened = open_case(tmp_path / "earlier.npz")
    np.testing.assert_equal(dataclasses.asdict(opened), dataclasses.asdict(later()))


@pytest.mark.parametrize("size", [0, 500])
def test_a_cut_internal_file_is_a_case_error(case, tmp_path, size):
    path = tmp_path / "case.npz"
    save_case(case, path)
    path.write_bytes(path.read_bytes()[:size])
    with pytest.raises(CaseError, match="is damaged"):
        open_case(path)


def test_faults_of_all_tables_come_in_one_pass(tmp_path, faults):
    changes = {
        "generators": {"derated_by_mw": [30, None]},
        "storage": {"efficiency": [1.5]},
        "groups": {"members": ["2,8"]},
        "maintenance": {"component": [7, 8]},
        "profiles": {"weather_year": [2019, 2020, 2020, 2020]},
    }
    messages = faults(written(tmp_path, **changes))
    assert sorted(message.partition(".csv, row ")[0] for message in messages) == sorted(changes)


def test_a_network_file_may_stand_under_the_other_tables(tmp_path):
    network = """function mpc = grid
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 1 1 1.1 0.9; 2 1 50 0 0 0 1 1 0 1 1 1.1 0.9];
mpc.gen = [1 0 0 9 -9 1 100 1 80 0];
mpc.branch = [1 2 0 0.1 0 0 0 0 0 0 1 -360 360];
"""
    files = {
        "grid.m": network,
        "case.yaml": "network_file: grid.m",
        "storage.csv": "id,bus,p_max_mw,energy_mwh\nB,2,5,5",
        "groups.csv": "id,members,unavailability\na,L1;B,0.1",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    case = load_case(tmp_path)
    assert (case.storage.bus.tolist(), case.groups.member.tolist()) == ([1], [1, 2])
