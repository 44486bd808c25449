import os
import sys
import tempfile

import pytest
from hypothesis import HealthCheck, settings

os.environ["MPLBACKEND"] = "Agg"
if "LOOPWRIGHT_CACHE_DIR" not in os.environ:  # leave the user's own cache alone
    _cache = tempfile.TemporaryDirectory(prefix="loopwright-tests-")
    os.environ["LOOPWRIGHT_CACHE_DIR"] = _cache.name

settings.register_profile("seeded", derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
