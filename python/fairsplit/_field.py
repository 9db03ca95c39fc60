"""A stationary field, and its file."""

import json
from dataclasses import dataclass, field

import pandas as pd

from . import _native
from ._types import Path


@dataclass(frozen=True)
class Field:
    """How any two sites are correlated. `fit` and `load_field` make one, and `sites` takes it."""

    kernel: str
    range: float
    """Along `angle`; in km for latitude and longitude."""
    sill: float
    nugget: float
    ratio: float
    """The range across `angle`, over that along it."""
    angle: float
    """In degrees anticlockwise from x, or from east."""
    check: dict[str, float] | None
    """The bits a sensor `planned` and `needed`, on sensors that the fit left out."""
    _stored: str = field(repr=False)
    misfits: "pd.Series[float] | None" = field(default=None, repr=False, compare=False)
    """The bits that each of the pilot's sensors needed beyond those promised. A loaded field has none."""
    _page: str | None = field(default=None, repr=False, compare=False)

    def _text(self) -> str:
        return json.dumps(json.loads(self._stored) | {name: getattr(self, name) for name in _NUMBERS})

    def save(self, path: Path) -> None:
        """Write the field file, which `load_field` and the command line's `--field` read."""
        _native.save_text(path, self._text())

    def report(self, path: Path | None = None) -> str:
        """The HTML report of the fit, which is also written to `path` if one is given."""
        if self._page is None:
            raise ValueError("a loaded field does not hold its pilot; fit it again for a report")
        if path is not None:
            _native.save_text(path, self._page)
        return self._page


_NUMBERS = ("kernel", "range", "sill", "nugget", "ratio", "angle")


def from_text(text: str, misfits: "pd.Series[float] | None" = None, page: str | None = None) -> Field:
    stored = json.loads(text)
    numbers = {name: stored[name] for name in _NUMBERS}
    return Field(
        **numbers, check=stored.get("check"), _stored=json.dumps(stored), misfits=misfits, _page=page
    )


def load_field(path: Path) -> Field:
    """Read a field file.

    Parameters
    ----------
    path
        A file from `Field.save` or the command line.

    Returns
    -------
    Field
        For `sites(..., field=)`.

    Raises
    ------
    ValueError
        If the file is no field.

    Examples
    --------
    >>> _ = (folder / "field.json").write_text(
    ...     '{"format": 1, "kernel": "matern32", "range": 30, "sill": 2, "nugget": 0}'
    ... )
    >>> fairsplit.load_field(folder / "field.json").range
    30.0
    """
    return from_text(_native.load_field(path))
