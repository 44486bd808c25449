import json
import os
import sys
import tempfile
import warnings
from typing import NamedTuple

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


class Ended(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)

    @property
    def error(self):
        """The message of a command that was refused."""
        assert (self.code, self.out) == (1, "")
        return self.err[self.err.index("Error: ") :]


@pytest.fixture
def cli(monkeypatch, capfd, tmp_path):
    """Run `loopwright ARGUMENTS` as a shell would, in an empty folder."""
    from loopwright.cli import main

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("warnings.formatwarning", warnings.formatwarning)  # main() replaces it

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["loopwright", *arguments])
        with pytest.raises(SystemExit) as ended:
            main()
        code, (out, err) = ended.value.code, capfd.readouterr()
        return Ended(1, out, err + code) if isinstance(code, str) else Ended(code, out, err)

    return call
