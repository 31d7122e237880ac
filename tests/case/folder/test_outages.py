import math

import pytest

from gridrisk.case import load_case

HEADER = "id,bus,p_max_mw,mttr_h,mttf_h,failure_rate_per_yr,unavailability\nG1,A,100,"


@pytest.mark.parametrize(
    ("cells", "unavailability", "mttr_h"),
    [
        ("20,980,,", 0.02, 20),
        ("20,,4,", 20 / 2210, 20),
        ("20,,,0.08", 0.08, 20),
        (",,,8%", 0.08, math.nan),
        (",,,", 0, math.nan),
        ("0,0,,", 0, math.nan),
        ("0,0,0,0", 0, math.nan),
        ("20,,0,", 0, 20),
        (",,0,", 0, math.nan),
        ("20,inf,,", 0, 20),
        # Values that agree to their rounding; the times are the more exact.
        ("50,1100,,0.04", 50 / 1150, 50),
        ("50,1100,7.96,4.3%", 50 / 1150, 50),
    ],
)
def test_forms_of_outage_data(small, cells, unavailability, mttr_h):
    units = load_case(small(generators=HEADER + cells)).generators
    assert units.unavailability[0] == pytest.approx(unavailability)
    assert units.mttr_h[0] == pytest.approx(mttr_h, nan_ok=True)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("20,980,,0.05", 'is "0.05", but mttf_h "980" with mttr_h "20" gives 0.02'),
        ("50,1100,,0.040", "gives 0.04348"),
        ("60,940,,0.1", "gives 0.06"),
        ("1,999,,0", "gives 0.001"),
        ("20,,0,0.02", 'failure_rate_per_yr "0" gives 0'),
        ("20,876,4,", 'failure_rate_per_yr is "4", but mttf_h "876" gives 10'),
        ("20,,,8", "If it means 8%, write 0.08 or 8%"),
        (",980,,", "needs an mttr_h above 0"),
        ("0,,4,", "needs an mttr_h above 0"),
        ("0,,,0.1", "mttr_h is 0"),
        ("20,,,", "needs one of mttf_h, failure_rate_per_yr, unavailability"),
        ("20,0,,", "would never run"),
        ("-20,980,,", 'mttr_h "-20" must be'),
    ],
)
def test_faulty_outage_data(small, fault, cells, expected):
    message = fault(small(generators=HEADER + cells))
    assert message.startswith("generators.csv, row 1 (G1): ")
    assert expected in message
