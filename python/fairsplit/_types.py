"""The forms that arguments may take."""

import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypeAlias, TypedDict

import pandas as pd
from numpy.typing import ArrayLike


class Readable(Protocol):
    def read(self) -> str | bytes: ...


class Graph(Protocol):
    """A networkx graph."""

    @property
    def nodes(self) -> Iterable[Hashable]: ...
    @property
    def edges(self) -> Any: ...
    def is_directed(self) -> bool: ...


class Sparse(Protocol):
    """A SciPy sparse matrix."""

    def tocsr(self) -> Any: ...


Path: TypeAlias = str | os.PathLike[str]
File: TypeAlias = Path | Readable
Rows: TypeAlias = pd.DataFrame | Iterable[Iterable[object]]
# A mapping's keys are invariant, so only Any admits labels of every type.
Table: TypeAlias = File | pd.DataFrame | pd.Series | Mapping[Any, ArrayLike] | ArrayLike
ByName: TypeAlias = File | pd.DataFrame | pd.Series | Mapping[Any, float]
Numbers: TypeAlias = ByName | ArrayLike
Names: TypeAlias = Hashable | Iterable[Hashable]
Kernel: TypeAlias = Literal["exponential", "gaussian", "matern32", "matern52", "spherical"]
Missing: TypeAlias = Literal["em", "drop-rows"]

if TYPE_CHECKING:
    from typing_extensions import Unpack as Unpack
else:
    # Python 3.10 lacks it, and only type checkers read it.
    Unpack = dict


class Layout(TypedDict, total=False):
    """How a file is laid out. Each key is the command line's option, and is detected unless set."""

    header: bool
    header_rows: int
    lines: str | tuple[int | None, int | None]
    delimiter: str
    decimal: str
    encoding: str
    sheet: str
    time_format: str
    round: float
    site_columns: Sequence[str]


class FileOptions(Layout, total=False):
    columns: Names


class PilotOptions(FileOptions, total=False):
    missing: Missing
    na: Names
    ignore: Names
    transpose: bool
    long: Iterable[Hashable]
