import pytest
from hypothesis import HealthCheck, settings
from runner import Command

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


@pytest.fixture
def gumbel(capsysbinary, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Command(capsysbinary, tmp_path)
