"""Whoever follows a table's "did you mean" or remedy to the letter gets the case that they meant.

The planner here holds random true values, writes them down under a header of their own, and then
changes the file only as each message says. They know what their numbers mean, and use that only to
answer a message's "if", or to choose among the headers that it offers.
"""

import random
import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pytest

from gridrisk.case import load_case
from gridrisk.case.hints import meant
from gridrisk.errors import CaseError

N = 4  # rows of each table
BASE_KV, BASE_MVA = 230, 100
BUSES = ["North", "South", "Bus 12", "Bus 13"]


def true_values(rng):
    def numbers(low, high, digits=0):
        return np.array([round(rng.uniform(low, high), digits) for _ in range(N)])

    def ids(prefix):
        return [f"{prefix}{i}" for i in range(N)]

    return {
        "buses": {"id": BUSES, "load_mw": numbers(10, 900)},
        "generators": {
            "id": ids("Unit "),
            "bus": rng.sample(BUSES, N),
            "p_max_mw": numbers(200, 900),
            # One is below 1%, which a remedy for single cells would leave to be read as a share.
            "unavailability": np.array([0.005, *numbers(0.02, 0.2, 3)[1:]]),
            "mttr_h": numbers(1, 9) * 24,
            "derated_by_mw": numbers(10, 90),
            "derated_probability": numbers(0.02, 0.1, 2),
        },
        "branches": {
            "id": ids("L"),
            "from_bus": BUSES,
            "to_bus": [*BUSES[1:], BUSES[0]],
            "x_pu": numbers(0.01, 0.3, 3),
            "rating_mva": numbers(100, 900),
            "mttf_h": numbers(2000, 9000),
            "mttr_h": numbers(5, 50),
        },
        "storage": {
            "id": ids("S"),
            "bus": rng.sample(BUSES, N),
            "p_max_mw": numbers(10, 90),
            "energy_mwh": numbers(100, 900),
            "efficiency": numbers(0.6, 0.95, 2),
        },
        "maintenance": {
            "component": ids("Unit "),
            "start_h": np.array([0, *numbers(1, 40)[1:]]) * 168,
            "duration_h": numbers(1, 5) * 168,
        },
    }


@dataclass
class Habit:
    """One way to write a column down. `unit` is the one that the planner knows it to have."""

    table: str
    column: str
    header: str
    written: object = lambda x, row: x
    unit: str = ""
    suffix: str = ""  # after each number


HABITS = [
    Habit("buses", "load_mw", "load_mw"),
    Habit("buses", "load_mw", "Demand (GW)", lambda x, _: x / 1000),
    Habit("buses", "load_mw", "load_mw (kW)", lambda x, _: x * 1000, "kW"),
    Habit("generators", "bus", "bus"),
    Habit("generators", "p_max_mw", "p_max_kw", lambda x, _: x * 1000),
    Habit("generators", "p_max_mw", "Capacity (GW)", lambda x, _: x / 1000),
    Habit("generators", "p_max_mw", "Capacity", lambda x, _: x * 1000, "kW"),
    Habit("generators", "p_max_mw", "Capacity (MVA)", lambda x, _: x / 0.9),
    Habit("generators", "p_max_mw", "p_max_mw", lambda x, _: x / 1000, suffix=" GW"),
    Habit("generators", "unavailability", "unavailability"),
    Habit("generators", "unavailability", "unavailability", lambda x, _: 100 * x, "%"),
    Habit("generators", "unavailability", "Forced outage rate (%)", lambda x, _: 100 * x),
    Habit("generators", "unavailability", "FOR (%)", unit="share"),
    Habit("generators", "unavailability", "Outage rate", lambda x, _: 100 * x, "%"),
    Habit("generators", "unavailability", "Availability", lambda x, _: 1 - x),
    Habit("generators", "unavailability", "Availability", lambda x, _: 100 - 100 * x, "%"),
    Habit("generators", "unavailability", "Availability (%)", lambda x, _: 1 - x, "share"),
    Habit("generators", "mttr_h", "mttr_days", lambda x, _: x / 24),
    Habit("generators", "mttr_h", "MTTR", lambda x, _: x / 24, "days"),
    Habit("generators", "mttr_h", "Repair time", unit="h"),
    Habit("generators", "mttr_h", "mttr_h", lambda x, _: x / 24, suffix=" days"),
    Habit("generators", "mttr_h", "mttr_h", lambda x, _: x / 730, suffix=" months"),
    Habit("generators", "mttr_h", "Repair rate", lambda x, _: 8760 / x, "1/yr"),
    Habit("generators", "derated_by_mw", "Derated capacity", lambda x, row: row["p_max_mw"] - x),
    Habit("branches", "x_pu", "Reactance (ohm)", lambda x, _: x * BASE_KV**2 / BASE_MVA),
    Habit("branches", "x_pu", "Reactance (%)", lambda x, _: 100 * x),
    Habit("branches", "rating_mva", "Rating (A)", lambda x, _: 1000 * x / 3**0.5 / BASE_KV),
    Habit("branches", "mttf_h", "mttf_years", lambda x, _: x / 8760),
    Habit("branches", "mttf_h", "MTBF (h)", lambda x, row: x + row["mttr_h"]),
    Habit("branches", "mttf_h", "Failure rate", lambda x, _: 8760 / x, "1/yr"),
    Habit("branches", "mttf_h", "Failure rate (1/km/yr)", lambda x, _: 8760 / x / 40),
    Habit("storage", "energy_mwh", "energy_gwh", lambda x, _: x / 1000),
    Habit("storage", "energy_mwh", "Capacity", unit="MWh"),
    Habit("storage", "energy_mwh", "Duration (h)", lambda x, row: x / row["p_max_mw"]),
    Habit("storage", "efficiency", "efficiency", lambda x, _: 100 * x, "%"),
    Habit("storage", "efficiency", "Efficiency (%)", unit="share"),
    Habit("storage", "efficiency", "Charging efficiency", lambda x, _: x**0.5),
    Habit("maintenance", "start_h", "start_week", lambda x, _: x / 168 + 1),
    Habit("maintenance", "start_h", "start_week", lambda x, _: x / 168),
    Habit("maintenance", "duration_h", "duration_weeks", lambda x, _: x / 168),
    Habit("maintenance", "duration_h", "Duration", lambda x, _: x / 24, "days"),
]

# The words of a remedy, and what they do to the numbers of a column.
STEPS = {
    "Multiply the value in MVA by the power factor": lambda x, row: x * 0.9,
    "Multiply the ohms by base_mva / base_kv²": lambda x, row: x * BASE_MVA / BASE_KV**2,
    "Divide by 100": lambda x, row: x / 100,
    "Multiply the current in kA by √3 and by the": lambda x, row: x / 1000 * 3**0.5 * BASE_KV,
    "Multiply by each one's length": lambda x, row: x * 40,
    "Subtract the time to repair": lambda x, row: x - row["mttr_h"],
    "Subtract it from p_max_mw": lambda x, row: row["p_max_mw"] - x,
    "Multiply its hours by p_max_mw": lambda x, row: x * row["p_max_mw"],
    "Multiply the efficiencies of charging and of discharging": lambda x, row: x * x,
    "add 1 in every row": lambda x, row: x + 1,
}


@dataclass
class Planner:
    truth: dict
    habit: Habit
    header: str
    followed: Counter = field(default_factory=Counter)

    def __post_init__(self):
        self.row = self.truth[self.habit.table]
        self.cells = self.habit.written(self.row[self.habit.column], self.row)
        self.suffix = self.habit.suffix

    def files(self):
        def text(cell, suffix):
            return cell if isinstance(cell, str) else f"{cell:.12g}{suffix}"

        files = {}
        for table, columns in self.truth.items():
            written = [[name, *(text(cell, "") for cell in columns[name])] for name in columns]
            if table == self.habit.table:
                own = [self.header, *(text(cell, self.suffix) for cell in self.cells)]
                written[list(columns).index(self.habit.column)] = own
            files[table] = "\n".join(map(",".join, zip(*written, strict=True)))
        return files

    def follow(self, message):
        """Return False where the message only asks them to look again."""
        unit = self.habit.unit
        if step := next((words for words in STEPS if words in message), None):
            self.cells = STEPS[step](self.cells, self.row)
            if name := re.search(r'call the column "(.*?)"| as (\w+)\.', message):
                self.header = name[1] or name[2]
        elif guess := re.search(r'(unknown column|bus) "(.*?)".*Did you mean "(.*?)"', message):
            step = f"guess of {guess[1]}"
            if guess[1] == "bus":
                self.cells = [guess[3] if cell == guess[2] else cell for cell in self.cells]
            else:
                self.header = guess[3]
        elif offer := re.search(r"that of its numbers, as in (.*)", message):
            step, headers = "give the unit", re.findall(r'"(.*?)"', offer[1])
            example = re.sub(r"\(.*\)", f"({unit})", headers[0])
            self.header = next((h for h in headers if f"({unit})" in h), example)
        elif unit == "%" and (
            name := re.search(r'column is in per cent, call it "(.*?)"', message)
        ):
            step, self.header = "per cent", name[1]
        elif unit == "share" and (name := re.search(r'shares of 1, call it "(.*?)"', message)):
            step, self.header = "shares", name[1]
        elif "is not a number in h. Write a plain number, in that unit" in message:
            step, self.cells, self.suffix = "plain number", self.cells * 730, ""
        else:
            return False
        self.followed[step] += 1
        return True


def slipped(text, rng):
    """With a character left out, doubled or mistyped, or two swapped, but its unit as it was."""
    name = re.match(r".*?(?= \(|_[a-z]+$|$)", text)[0]
    i = rng.randrange(len(name) - 1)
    middle = rng.choice([name[i + 1], name[i] * 2 + name[i + 1], name[i + 1] + name[i]])
    middle = rng.choice([middle, middle, rng.choice("aeinrst") + name[i + 1]])
    return name[:i] + middle + text[i + 2 :]


def assert_is_true(case, truth):
    lines, units = truth["branches"], truth["generators"]
    stated = {name: dict(columns) for name, columns in truth.items()}
    mttf_h = stated["branches"].pop("mttf_h")
    stated["branches"]["unavailability"] = lines["mttr_h"] / (mttf_h + lines["mttr_h"])
    for table, columns in stated.items():
        for name, values in columns.items():
            if isinstance(values, np.ndarray):
                assert getattr(getattr(case, table), name) == pytest.approx(values, rel=1e-9)
    assert [BUSES[bus] for bus in case.generators.bus] == units["bus"]


def settled(planner, write):
    """The case once no message asks for more, or None if one has no advice to follow."""
    for _ in range(4):
        try:
            case = load_case(write(**planner.files()))
        except CaseError as error:
            (message,) = error.faults
            if not planner.follow(message):
                # Advice to look again is safe, but only a slip may need it.
                assert re.search("The columns are|Correct it|is missing", message), message
                return None
        else:
            if not any(map(planner.follow, case.notes)):
                return case
    raise AssertionError(f"The messages lead in a circle, at {planner.header}.")


def test_each_remedy_leads_to_the_true_case(write):
    rng, followed = random.Random(1), Counter()
    for habit in HABITS:
        truth = true_values(rng)
        planner = Planner(truth, habit, habit.header, followed)
        assert_is_true(settled(planner, write), truth)
    assert followed.keys() == {*STEPS, "give the unit", "per cent", "shares", "plain number"}


@pytest.mark.parametrize("seed", range(5))
def test_each_guess_leads_to_the_true_case(write, seed):
    rng, followed = random.Random(seed), Counter()
    for habit in HABITS:
        truth = true_values(rng)
        planner = Planner(truth, habit, slipped(habit.header, rng), followed)
        if case := settled(planner, write):
            assert_is_true(case, truth)
    for _ in range(10):
        truth = true_values(rng)
        planner = Planner(truth, Habit("generators", "bus", "bus"), "bus", followed)
        planner.cells = [slipped(planner.cells[0], rng), *planner.cells[1:]]
        if case := settled(planner, write):
            assert_is_true(case, truth)
    assert followed["guess of unknown column"] > 10
    assert followed["guess of bus"] > 1


@pytest.mark.parametrize(
    ("typed", "choices", "expected"),
    [
        ("north", ["North", "South"], "North"),
        ("Bus07", ["Bus 7", "Bus 70"], "Bus 7"),
        ("4290", ["04290", "4209"], "04290"),
        ("41", ["14", "4"], "14"),
        ("Hambrg 2", ["Hamburg 1", "Hamburg 2"], "Hamburg 2"),
        ("South", ["North"], None),
        ("G11", ["G1"], None),
        ("Bus 25", ["Bus 24", "Bus 2"], None),
        ("Zone C", ["Zone A"], None),
        ("L1-12", ["L11-2"], None),
        ("solar_2", ["solar_1", "solar"], None),
    ],
)
def test_an_id_is_guessed_only_from_a_slip(typed, choices, expected):
    assert meant(typed, choices) == (f' Did you mean "{expected}"?' if expected else "")
