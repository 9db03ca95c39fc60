import os
from pathlib import Path

import fairsplit
import numpy as np
import pandas as pd
import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture
def root():
    return ROOT


@pytest.fixture
def shared():
    folder = ROOT.parent / "shared"
    if not folder.exists():
        assert not os.environ.get("CI"), "CI may not leave out the tests that need ../shared"
        pytest.skip("left out: needs the data in ../shared")
    return folder


@pytest.fixture
def paper():
    return fairsplit.bits(ROOT / "examples" / "paper.csv")


@pytest.fixture
def frame():
    random = np.random.default_rng(1)
    values = np.round(
        random.normal(size=(200, 3)) @ random.normal(size=(3, 5)) * 8 + random.normal(size=(200, 5))
    )
    return pd.DataFrame(values + 200, columns=["a", "b", 3, ("d", 4), "e"])


@pytest.fixture
def network():
    random = np.random.default_rng(2)
    places = np.repeat(random.uniform(0, 200, (20, 2)), 20, axis=0) + random.normal(0, 8, (400, 2))
    return fairsplit.sites(places, range=20, step=0.05)
