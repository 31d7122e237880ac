import math

import pytest

from gridrisk.study.results.digits import upper_bound, with_error


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (1302.4, 13.02, "1302 ± 13"),
        (128_456.0, 1302.0, "128500 ± 1300"),
        (2.19, 0.0996, "2.19 ± 0.10"),
        (0.00120153, 8.31e-6, "0.0012015 ± 0.0000083"),
        (1.234e-9, 1.2e-10, "1.23e-09 ± 1.2e-10"),
        (1302.4, math.inf, "1300 ± ∞"),
        (8760.0, 0.0, "8760 ± 0"),
        (8760.0, 1e-13, "8760 ± 0"),
    ],
)
def test_an_estimate_prints_its_earned_digits(value, error, text):
    assert with_error(value, error) == text


@pytest.mark.parametrize(
    ("bound", "text"), [(0.0301, "< 0.031"), (0.03, "< 0.030"), (45_001.0, "< 46000")]
)
def test_a_bound_is_rounded_up(bound, text):
    assert upper_bound(bound) == text
