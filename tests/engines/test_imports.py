import importlib
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

HOSTS = {"pandas": "pandas", "polars": "polars", "duckdb": "duckdb", "dask": "dask"}
HOSTS["spark"] = "pyspark"


def run_without(packages, code):
    # Python treats a module that is None in sys.modules as not installed.
    hidden = f"import sys; sys.modules.update(dict.fromkeys({list(packages)}))\n"
    return subprocess.run([sys.executable, "-c", hidden + code], capture_output=True, text=True)


@pytest.mark.parametrize("extra", HOSTS)
def test_a_missing_package_says_how_to_install_it(extra):
    done = run_without(HOSTS.values(), f"import gumbel_sketch.engines.{extra}")
    message = done.stderr.splitlines()[-1]
    assert message.startswith("ImportError")
    assert f'pip install ".[{extra}]"' in message
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    bound = project["optional-dependencies"][extra][0].partition(">=")[2]
    assert message.endswith(f'>={bound}"')


@pytest.mark.parametrize("extra", HOSTS)
def test_every_engine_has_the_same_calls(extra):
    names = set(importlib.import_module(f"gumbel_sketch.engines.{extra}").__all__)
    assert names >= {"count_distinct", "sketch", "merge"}
