import json

import pytest

import gridrisk
from gridrisk.case import load_case


@pytest.fixture
def folder(write):
    """Write a case around a network, given as text or as what json.dumps takes."""

    def folder(network, **tables):
        keys = "network_file: grid.json\noutage_defaults: {generators: {unavailability: 1%}}\n"
        path = write(case=keys, **tables)
        text = network if isinstance(network, str) else json.dumps(network)
        (path / "grid.json").write_text(text, encoding="utf-8")
        return path

    return folder


@pytest.fixture
def read(folder):
    return lambda network, **tables: load_case(folder(network, **tables))


@pytest.fixture
def shed_mw(folder):
    """The load that is shed with nothing out."""
    return lambda network, **tables: gridrisk.curtailment(folder(network, **tables)).total_mw


@pytest.fixture
def told():
    """The only sentence that has these words."""

    def told(sentences, words):
        (only,) = (sentence for sentence in sentences if words in sentence)
        return only

    return told
