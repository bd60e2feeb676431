"""The quick version of the fuzzer."""

from collections import Counter

import pytest
from fuzzing import outcome


@pytest.mark.slow
def test_damaged_files_are_read_or_refused(tmp_path):
    outcomes = Counter(outcome(seed, tmp_path) for seed in range(250))
    # If nearly all were refused at the door, the later steps would go untried.
    assert outcomes["read"] > 30
    assert outcomes["refused"] > 30
