"""The two sides of the codec. Only bytes pass between them."""

from collections.abc import Hashable, Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._calling import Settings
from ._source import Source
from ._tables import Labels, floats
from ._types import Numbers

MISSING = -(2**31)
"""A reading that was not taken, or whose sensor was abandoned."""


def _count(number: int, what: str) -> int:
    if not 0 <= number < 2**32:
        raise ValueError(f"the {what} is {number}; give a small whole number that is not negative")
    return number


class Sensor:
    """A sensor's side of the codec. It knows no model.

    Parameters
    ----------
    block
        The readings in a whole block, from 1 to 8,192.

    Examples
    --------
    >>> len(fairsplit.Sensor(block=4).load([20, 21, 21, 23]))
    7
    """

    def __init__(self, block: int = 1024) -> None:
        self._native = _native.Sensor(_count(block, "block"))

    def load(self, readings: ArrayLike) -> bytes:
        """Take the next block of int32 readings, which may be short, and return the first reply.

        NaN and masked readings are `MISSING`.
        """
        values = floats(readings, "the readings")
        values = np.where(np.isnan(values), MISSING, values)
        if (
            values.ndim != 1
            or not ((values == np.floor(values)) & (values >= MISSING) & (values < -MISSING)).all()
        ):
            raise ValueError("the readings are not a row of int32; divide them by their step, and round them")
        return self._native.load(values.astype(np.int32))

    def answer(self, request: bytes) -> bytes:
        """The reply to a request, whatever its bytes are. It is empty until a block is loaded."""
        return self._native.answer(memoryview(request).tobytes())


class Sink:
    """The sink's side of the codec. It learns its model from the blocks that it decodes.

    Parameters
    ----------
    names
        The sensors' labels.
    block
        The readings in a sensor's whole block.
    memory
        The rows of the past that predictions use, at most 16.
    weights
        1 unless set. A Series, a dict or a file is matched by name, and a sequence by position.

    Examples
    --------
    >>> sink, sensor = fairsplit.Sink(["a"], block=4), fairsplit.Sensor(block=4)
    >>> sink.receive("a", sensor.load([20, 21, 21, 23]))
    True
    >>> sink.receive("a", sensor.answer(sink.requests()["a"]))
    True
    >>> sink.block().ravel().tolist()
    [20, 21, 21, 23]
    """

    def __init__(
        self, names: Iterable[Hashable], block: int = 1024, memory: int = 4, weights: Numbers | None = None
    ) -> None:
        labels, namer = list(names), Labels()
        own = [namer.name(label) for label in labels]
        like = Source(_native.modular(np.zeros(len(own))).with_names(own), labels, own)
        with Settings().call() as settings:
            shares = like._open(settings, weights).weights()
        self._name, self._labels = like._namer(), dict(zip(own, labels, strict=True))
        self._native = _native.Sink(own, _count(block, "block"), _count(memory, "memory"), shares)
        self._taken: NDArray[np.int32] | None = None

    def receive(self, name: Hashable, reply: bytes) -> bool:
        """Take any bytes from a sensor, and say whether they were of use."""
        self._taken = None
        return self._native.receive(self._name(name), memoryview(reply).tobytes())

    def requests(self) -> dict[Hashable, bytes]:
        """What to send to whom. A request repeats until it is answered, and a whole block needs none."""
        self._taken = None
        return {self._labels[name]: request for name, request in self._native.requests()}

    def abandon(self, name: Hashable) -> None:
        """Give up a sensor's present block, so that the others can finish. Its readings are `MISSING`."""
        self._taken = None
        self._native.abandon(self._name(name))

    def block(self) -> NDArray[np.int32]:
        """The readings, with a column a sensor. The sink then goes on to the next block.

        It raises ValueError while the block is not whole.
        """
        if self._taken is None:
            self._taken = self._native.block().reshape(len(self._labels), -1).T
        return self._taken.copy()
