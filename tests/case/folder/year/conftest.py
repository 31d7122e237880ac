from datetime import datetime, timedelta

import pytest

import gridrisk


@pytest.fixture
def one_bus(write):
    """A load of 100 MW on a unit of 80 MW that never fails."""

    def one_bus(profiles, folder=None, **files):
        usual = {
            "buses": "id,load_mw,load_profile\nA,100,load\n",
            "generators": "id,bus,p_max_mw\nG,A,80\n",
        }
        return write(folder, profiles=profiles, **(usual | files))

    return one_bus


@pytest.fixture
def table():
    """Rows from `first` on. `row` is a format for the time, or a function of it."""

    def table(header, row, first, count, minutes=60, skip=lambda _: False):
        start = datetime.fromisoformat(first)
        times = (start + i * timedelta(minutes=minutes) for i in range(count))
        rows = (row(t) if callable(row) else t.strftime(row) for t in times if not skip(t))
        return "\n".join([header, *rows, ""])

    return table


@pytest.fixture
def indices():
    """Of the system, for a case in which nothing is random."""

    def indices(folder):
        result = gridrisk.run(folder, "smcs", max_samples=4, min_samples=4, network="copper")
        return dict(result.indices.filter(scope="system").select("index", "value").rows())

    return indices
