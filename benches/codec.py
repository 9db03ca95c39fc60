"""The codec's bits on real recordings and on a known field, with every byte of every reply counted.

python benches/codec.py
"""

import time
from pathlib import Path

import fairsplit
import numpy as np
import pandas as pd

DATA = Path(__file__).parents[2] / "shared" / "data"
RECORDINGS = [
    ("eeg_32.csv", 1, 4, 1024),
    ("eeglab_32.csv.gz", 1, 4, 1024),
    ("das_512.csv.gz", 16, 2, 512),
    ("tempest_soil_temperature.csv.gz", 0.02, 2, 256),
    ("hope_melpitz_1s.csv.gz", 1, 4, 256),
]


def exchange(name, levels, memory, block, weights=None, lost=0.0):
    """Each sensor's bits a reading over the last quarter of the blocks."""
    count, random, start = levels.shape[1], np.random.default_rng(0), time.perf_counter()
    sink = fairsplit.Sink(range(count), block, memory, weights)
    sensors, sent, asked, seconds = [fairsplit.Sensor(block) for _ in range(count)], [], [], []
    for rows in np.split(levels, range(block, len(levels), block)):
        replies = {k: own.load(rows[:, k]) for k, own in enumerate(sensors)}
        sent.append(np.zeros(count))
        while replies:
            for k, reply in replies.items():
                sent[-1][k] += len(reply)
                if random.random() >= lost:
                    sink.receive(k, reply)
            requests = sink.requests()
            asked += map(len, requests.values())
            replies = {k: sensors[k].answer(request) for k, request in requests.items()}
        assert (sink.block() == rows).all()
        seconds.append(time.perf_counter() - start)
    late, turns = len(sent) * 3 // 4, len(sent) * count
    bits, each = 8 * sum(sent[late:]) / (len(levels) - late * block), np.diff(seconds, prepend=0)
    print(f"{name}: {bits.mean():.3f} bits in {seconds[-1]:.2f} s")
    print(f"  {len(asked) / turns:.2f} requests and {sum(asked) / turns:.0f} bytes down, a sensor and block")
    print(f"  a late block takes {each[late:].mean() / each[late // 3 : late].mean():.2f} times a middle one")

    return bits


def known_field():
    random, weights = np.random.default_rng(0), np.linspace(1, 1.5, 24)
    places = random.uniform(0, 10, (24, 2))
    covariance = np.exp(-np.linalg.norm(places[:, None] - places, axis=2) / 8)
    levels = np.round(random.multivariate_normal(np.zeros(24), covariance, 64 * 1024) / 0.1)
    rates = fairsplit.plan(fairsplit.covariance(covariance, step=0.1), weights).rates
    bits = exchange("a known field", levels, 0, 1024, weights)
    peak = (bits / weights).max() - (rates / weights).max()
    print(f"  over the plan by {(bits - rates).mean():.3f} bit in the mean, and {peak:.3f} at the peak")
    lossy = exchange("with a fifth of the replies lost", levels, 0, 1024, weights, lost=0.2)
    print(f"  {lossy.mean() / bits.mean():.2f} times the cost")


if __name__ == "__main__":
    for file, step, memory, block in RECORDINGS:
        exchange(
            file, np.round(pd.read_csv(DATA / file).select_dtypes("number").to_numpy() / step), memory, block
        )
    known_field()
