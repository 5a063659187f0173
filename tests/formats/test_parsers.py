import random

import pytest
from parsers import TARGETS

# Seeds that benchmarks/fuzz.py has shown to matter.
FOUND = {"own_frames": [1815]}


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("target", TARGETS)
def test_damaged_input_raises_only_what_the_product_reports(target):
    for seed in (*range(400), *FOUND.get(target.__name__, ())):
        target(random.Random(seed))
