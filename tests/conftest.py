import os

# The tests spend their time compiling, not running: let the compiler do the least it can.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import jax
import pytest

if "XLA_FLAGS" not in os.environ:
    older = " --xla_cpu_use_fusion_emitters=false" if jax.__version_info__ < (0, 11) else ""
    os.environ["XLA_FLAGS"] = "--xla_backend_optimization_level=0 --xla_llvm_disable_expensive_passes=true" + older

import jaxre  # noqa: F401

jax.config.update("jax_traceback_in_locations_limit", 0)
jax.config.update("jax_numpy_rank_promotion", "raise")


@pytest.fixture(autouse=True)
def private_cache(tmp_path_factory, monkeypatch):
    """The command keeps compiled programs on disk; the tests leave the user's folder alone."""
    monkeypatch.setenv("JAXRE_CACHE", str(tmp_path_factory.getbasetemp() / "cache"))


@pytest.fixture(autouse=True, scope="module")
def free_programs():
    """Each compiled program maps memory, and a process may have only so many maps."""
    yield
    with open("/proc/self/maps" if os.path.exists("/proc/self/maps") else os.devnull) as maps:
        if sum(1 for _ in maps) > 30_000:
            jax.clear_caches()
