import pytest
from populations import population

from fmagap_pipeline import planning
from fmagap_pipeline.cluster import local_client


@pytest.fixture(scope="module")
def client():
    with local_client(2) as client:
        yield client


@pytest.fixture
def people():
    return population(seed=1)


@pytest.fixture
def inputs(people, tmp_path):
    return people.write(tmp_path)


@pytest.fixture
def index(tmp_path):
    return tmp_path / "cohort.fma"


@pytest.fixture
def contigs_apart(monkeypatch):
    """Give even tiny contigs shards of their own."""
    monkeypatch.setattr(planning, "SMALLEST_PACK", 64)
