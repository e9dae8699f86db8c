import pickle
from importlib import metadata

import numpy as np
import pytest

from dailiao import InputError
from dailiao.testbed import compare, cutest, cutest_problems

# A package with sif2jax's interface, which imports in a second and not in minutes.
STAND_IN = """
import numpy as np

class BOWL:
    args, y0 = 3.0, np.zeros(50)

    def objective(self, y, args):
        return ((y - 1 / args) ** 2).sum()

class TINY(BOWL):
    y0 = np.zeros(2)

unconstrained_minimisation_problems = [BOWL(), TINY()]
"""


@pytest.fixture
def package(tmp_path, monkeypatch):
    pytest.importorskip("jax")
    pytest.importorskip("platformdirs")
    monkeypatch.setenv("DAILIAO_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setattr(cutest.metadata, "version", lambda name: "1")
    return tmp_path / "sif2jax.py"


def test_problems_are_exported_once_and_evaluate_in_float64(package):
    import jax

    package.write_text(STAND_IN)
    setting = jax.config.jax_enable_x64
    assert [problem.name for problem in cutest_problems()] == ["BOWL"]
    package.write_text("raise ImportError")
    [tiny] = pickle.loads(pickle.dumps(cutest_problems(["tiny"])))
    value, gradient = tiny.fun(tiny.x0)
    np.testing.assert_allclose([value, *gradient], [2 / 9, -2 / 3, -2 / 3], rtol=1e-14)
    assert all(run.solved for run in compare(["dk"], cutest_problems(min_size=1)).runs)
    assert jax.config.jax_enable_x64 == setting
    with pytest.raises(InputError, match="Did you mean 'bowl'"):
        cutest_problems(["bowel"])
    cutest.cache_file().write_bytes(cutest.cache_file().read_bytes()[:100])
    with pytest.raises(InputError, match="damaged"):
        cutest_problems()


def test_a_failed_export_names_its_cause_and_leaves_no_cache(package):
    package.write_text("raise ImportError('too old')")
    with pytest.raises(InputError, match="too old"):
        cutest_problems()
    assert not cutest.cache_file().exists()


def test_a_missing_extra_is_named(monkeypatch):
    def absent(name):
        raise metadata.PackageNotFoundError(name)

    monkeypatch.setattr(cutest.metadata, "version", absent)
    with pytest.raises(InputError, match=r"sif2jax: pip install .dailiao\[cutest\]"):
        cutest_problems()
