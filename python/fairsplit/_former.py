"""Sources as earlier releases made them, through text.

A checkpoint holds a hash of its input as it was given, and a plan numbers bits as its source did. Those that
users stored belong to these sources, which are made only when the present one does not fit. They never
change.
"""

import io
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from . import _native
from ._reading import read
from ._source import Source
from ._tables import Floats, Labels, rows_input


def with_clock(frame: pd.DataFrame, seconds: Floats) -> pd.DataFrame:
    if "timestamp (s)" not in frame.columns:
        frame = frame.copy(deep=False)
        frame.insert(0, "timestamp (s)", seconds + 0.5)
    return frame


def covariance(values: Any, options: dict[str, Any], file: dict[str, Any]) -> Source:
    packed = io.BytesIO()
    np.save(packed, values)
    return read(
        "covariance", _native.Input.contents("covariance", packed.getvalue()), Labels(), file, **options
    )


def graph(names: list[str], bits: list[tuple[str, float, list[int]]]) -> Source:
    rows: list[tuple[str, str, float]] = [(name, "none", 0) for name in names]
    for bit, entropy, ends in bits:
        rows += [(name, bit, entropy) for name in sorted(names[end] for end in ends)]
    return read("bits", rows_input("edges", ["terminal", "bit", "entropy"], rows), Labels(), {})


def cut(nodes: Sequence[Hashable], ends: list[int], tails: Any, heads: Any, capacities: Any) -> Source:
    lines = [f"p max {len(nodes)} {len(tails)}", f"n {ends[0] + 1} s", f"n {ends[1] + 1} t"]
    lines += [f"a {a + 1} {b + 1} {amount}" for a, b, amount in zip(tails, heads, capacities, strict=True)]
    return read("cut", _native.Input.contents("cut", "\n".join(lines).encode()), Labels(), {})
