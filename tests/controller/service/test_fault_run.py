import pytest

from benchmarks.gateway_faults import KINDS, failures, fault_run


@pytest.mark.slow
def test_two_days_of_faults(tmp_path):
    result = fault_run(tmp_path, days=2, faults=14, seed=1)
    assert not failures(result), result
    assert set(result["faults"]) == set(KINDS)
    assert result["adlc_hours"] > 1
    assert result["dark_seconds"]["gateway up"] == 0
    assert result["points_flushed"] > 2000
