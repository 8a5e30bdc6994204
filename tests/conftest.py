import gc
import re
import sys

import jax
import matplotlib
import pytest
from hypothesis import Phase, settings

matplotlib.use("Agg")
jax.config.update("jax_numpy_rank_promotion", "raise")

# As in the command: tracing makes many objects that last, so frequent collections only cost time.
gc.set_threshold(50_000)

_approx = pytest.approx


def _relative_approx(expected, rel=None, abs=None, **more):
    """pytest's own default of abs=1e-12 would let any two tiny leaks pass for equal."""
    return _approx(expected, *((rel or 1e-6, 0) if abs is None else (rel, abs)), **more)


pytest.approx = _relative_approx

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    phases=[Phase.explicit, Phase.generate],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def private_compilation_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        patch.delenv("JAX_COMPILATION_CACHE_DIR", raising=False)
        yield


@pytest.fixture(autouse=True)
def closed_figures():
    """pyplot warns once twenty are open."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture
def float64():
    with jax.enable_x64(True):
        yield


@pytest.fixture
def compiled(caplog):
    """The names of the programs that JAX has compiled since the last call."""

    def names():
        found = re.findall(r"Finished XLA compilation of (\S+)", caplog.text)
        caplog.clear()
        return found

    with jax.log_compiles():
        yield names
