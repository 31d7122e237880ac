"""Finding cases, case.yaml, and one case built on another."""

import pytest

from gridrisk.case import case_hash, load_case


def test_rows_are_added_and_columns_replaced_by_id(write):
    folder = write(
        case="extends: rts79",
        generators="id,bus,p_max_mw,mttf_h,mttr_h\nNew,6,100,1200,50\n",
        branches="id,in_service\nL11,0\n",
        buses="id,area\n24,North\n",
    )
    case, base = load_case(folder), load_case("rts79")
    assert case.generators.id == (*base.generators.id, "New")
    assert (case.generators.bus[-1], case.generators.unavailability[-1]) == (5, 0.04)
    assert case.branches.in_service.tolist() == [id_ != "L11" for id_ in base.branches.id]
    assert case.branches.x_pu.tolist() == base.branches.x_pu.tolist()
    assert case.buses.area == ("",) * 23 + ("North",)


def test_a_bare_extends_is_the_same_case(write):
    assert case_hash(load_case(write(case="extends: mrts79"))) == case_hash(load_case("mrts79"))


def test_new_failure_data_replaces_the_old_in_any_form(write):
    folder = write(case="extends: rts79", generators="id,unavailability\nG1,0.25\nG2,\n")
    units = load_case(folder).generators
    assert units.unavailability[:3].tolist() == [0.25, 0, 0.02]
    assert units.mttr_h[0] == 50


def test_empty_cells_that_erase_values_draw_a_warning(small, write):
    units = "id,bus,p_max_mw,mttf_h,mttr_h,in_service\nG1,A,9,90,10,0\nG2,A,9,90,10,1\nG3,A,9,,,\n"
    lines = "id,from_bus,to_bus,x_pu,rating_mva\nL1,A,B,1,50\nL2,A,B,1,0\nL3,A,B,1,50\n"
    small("base", generators=units, branches=lines)
    folder = write(
        case="extends: ../base",
        generators="id,mttf_h,unavailability,in_service\nG1,,0.2,\nG2,,,\nG3,,,0\n",
        branches="id,rating_mva\nL1,\nL2,\nL3,70\n",
    )
    assert [note.partition(". ")[0] for note in load_case(folder).notes] == [
        f"{file}.csv: empty cells erase the {column} that the extended case gives for {id_}"
        for file, column, id_ in [
            ("generators", "in_service", "G1"),
            ("generators", "mttf_h", "G2"),
            ("branches", "rating_mva", "L1"),
        ]
    ]


def test_scales_multiply_and_apply_to_what_is_at_or_below_them(small, write):
    small(
        "base",
        case="load_scale: 2\ncapacity_scale: 2\nrating_scale: 2",
        buses="id,load_mw,load_mvar,load_std_mw,shunt_mvar\nA,-1,0,0,0\nB,10,2,1,7\n",
        generators="id,bus,p_max_mw,p_min_mw,p_std_mw,q_min_mvar,q_max_mvar\nG1,A,10,1,2,-3,4\n",
        branches="id,from_bus,to_bus,x_pu,rating_mva\nL1,A,B,0.1,10\n",
    )
    case = load_case(
        write(
            case="extends: ../base\nload_scale: 3\ncapacity_scale: 50%\nrating_scale: 5",
            branches="id,from_bus,to_bus,x_pu,rating_mva\nL2,A,B,0.1,10\n",
        )
    )
    buses, units = case.buses, case.generators
    assert buses.load_mw.tolist() == [-6, 60]
    assert (buses.load_mvar[1], buses.load_std_mw[1], buses.shunt_mvar[1]) == (12, 6, 7)
    assert [*units.p_max_mw, *units.p_min_mw, *units.p_std_mw] == [10, 1, 2]
    assert [*units.q_min_mvar, *units.q_max_mvar] == [-3, 4]
    assert case.branches.rating_mva.tolist() == [100, 50]


def test_profiles_are_added_and_replaced(write, fault):
    wind = {"generators": "id,profile\nG1,wind\n", "case": "extends: rbts"}
    added = load_case(write(profiles="wind\n" + "0.3\n" * 8736, **wind))
    assert (added.profile_names, added.profiles[0].tolist()) == (("load", "wind"), [0.5371122, 0.3])
    assert load_case(write(case="extends: rbts", profiles="load\n1\n0.5\n")).hours == 2
    short = fault(write(profiles="wind\n0.3\n", **wind))
    assert '"wind" has 1 rows, but "load" in rbts/profiles.csv has 8736' in short


def test_peak_load_can_be_undone_or_given_another_year(write):
    assert load_case(write(case="extends: rts79-peak\nload: profile")).n_steps == 8736
    assert load_case(write(case="extends: rts79-peak\nhours: 8760")).hours == 8760


def test_a_fault_names_the_file_in_which_the_cell_stands(small, write, fault):
    small("base", generators="id,bus,p_max_mw\nG0,A,1\nG1,Z,5\n")
    folder = write(case="extends: ../base", generators="id,p_max_mw\nG1,7\n")
    assert fault(folder).startswith('../base/generators.csv, row 2 (G1): bus "Z" is not in')


def test_a_mistyped_id_does_not_pass_as_a_new_row(write, fault):
    message = fault(write(case="extends: rts79", generators="id,in_service\ng23,0\n"))
    assert "a new row needs bus, p_max_mw" in message
    assert message.endswith('Did you mean "G23"?')


def test_a_cycle_is_named_in_full(write, fault):
    write("b", case="extends: ../c")
    write("c", case="extends: ../a")
    message = fault(write("a", case="extends: ../b"))
    assert message.startswith('../c/case.yaml: extends "../a" closes a cycle: a -> b -> c -> a')


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("extends: rts97", 'Did you mean "rts79"?'),
        ("extend: rts79", 'unknown key "extend". Did you mean "extends"?'),
        ("extends: [rts79]", "extends must be a single value"),
        ("extends: rts79\nload: peek", 'must be profile or peak. Did you mean "peak"?'),
        ("extends: rts79\nload_scale: -1", 'load_scale "-1" must be'),
        ("extends: rts79\nload_scale: yes", "is not a number"),
        ("extends: rts79\nextends: rbts", "line 2"),
        ("network_file: grid.m", 'network_file "grid.m" '),
    ],
)
def test_a_fault_in_case_yaml_has_no_follow_on_faults(write, fault, text, expected):
    message = fault(write(case=text, generators="id,in_service\nG1,0\n"))
    assert message.startswith("case.yaml")
    assert expected in message


def test_a_folder_with_case_files_wins_over_a_bundled_name(small, write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("rts79")
    small("rbts")
    assert len(load_case("rts79").buses.id) == 24
    assert len(load_case("rbts").buses.id) == 2


def test_the_name_is_the_folders_own(small, monkeypatch):
    folder = small("plan 2030")
    (folder / "notes").mkdir()
    assert load_case(f"{folder}/").name == "plan 2030"
    assert load_case(folder / "notes" / "..").name == "plan 2030"
    monkeypatch.chdir(folder)
    assert load_case(".").name == "plan 2030"


def test_what_is_no_case_says_why(small, write, fault):
    assert 'Did you mean "rts79"?' in fault("rts97")
    assert "is a folder with none of" in fault(write())
    assert "is a file" in fault(small() / "buses.csv")
