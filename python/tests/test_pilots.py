"""What would mislead a fit gets a message that names the cause."""

import json

import fairsplit
import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def pilot():
    random = np.random.default_rng(0)
    places = random.uniform(500, 540, (16, 2))
    covariance = np.exp(-np.linalg.norm(places[:, None] - places, axis=2) / 30)
    names = [f"s{k}" for k in range(16)]
    readings = pd.DataFrame(random.multivariate_normal(np.zeros(16), covariance, 200), columns=names)
    return readings, pd.DataFrame({"name": names, "x": places[:, 0], "y": places[:, 1]})


def warnings_of(readings, sites, **options):
    with pytest.warns(fairsplit.FairsplitWarning) as seen:
        fairsplit.fit(readings, sites, step=0.1, kernel="exponential", **options)
    return " ".join(str(own.message) for own in seen)


def test_doubtful_readings(pilot):
    readings, sites = pilot
    assert "own means differ" in warnings_of(readings + 3 * np.arange(16), sites, memory=1)
    assert "'s0' and 's1' have the very same" in warnings_of(readings.assign(s1=readings.s0), sites)
    readings.iloc[:100, :8] = readings.iloc[100:, 8:] = np.nan
    assert "never read together" in warnings_of(readings, sites)


def test_doubtful_sites(pilot, tmp_path):
    readings, sites = pilot
    path = tmp_path / "sites.csv"
    sites.assign(a="oak", b="wet", c="low").to_csv(path, header=False, index=False)
    with pytest.raises(ValueError, match="try: site_columns="):
        fairsplit.fit(readings, path, step=0.1)
    sites.loc[4, ["x", "y"]] = 0
    sites.assign(a="oak", b="wet", c="low").to_csv(path, header=False, index=False)
    assert "check 's4'" in warnings_of(readings, path, site_columns=["1", "2", "3"])


def test_a_misspelt_key_of_a_field(root, tmp_path):
    field = json.loads((root / "tests/fixtures/field-1.json").read_text())
    field["ratoi"] = field.pop("ratio")
    (tmp_path / "field.json").write_text(json.dumps(field))
    with pytest.raises(ValueError, match="'ratoi'"):
        fairsplit.load_field(tmp_path / "field.json")
