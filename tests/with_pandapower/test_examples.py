"""The docstrings' examples that tests/release/test_docstrings.py skips for want of pandapower."""

import pytest

from support.docstrings import PUBLIC, run_examples

pytest.importorskip("pandapower")
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


@pytest.mark.parametrize(
    "name",
    [name for name, value in PUBLIC.items() if "import pandapower" in value.__doc__ or "check_ac(" in value.__doc__],
)
def test_the_example_holds(name, tmp_path):
    run_examples(name, PUBLIC[name], tmp_path)
