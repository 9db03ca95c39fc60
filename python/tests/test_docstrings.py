"""Every public function's docstring has an example, which runs."""

import doctest
import inspect

import fairsplit
import numpy as np
import pytest

FUNCTIONS = [name for name in fairsplit.__all__ if inspect.isfunction(getattr(fairsplit, name))]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_example_runs(name, tmp_path):
    function, names = getattr(fairsplit, name), {"fairsplit": fairsplit, "np": np, "folder": tmp_path}
    example = doctest.DocTestParser().get_doctest(function.__doc__, names, name, None, None)
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried and not failed
    assert [own for own in inspect.signature(function).parameters if own not in function.__doc__] == []
