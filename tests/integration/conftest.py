import uuid

import pytest

from stream.kafka.embedded import embedded_broker
from tests.integration.alertmanager import PROGRAM, Alertmanager
from tests.integration.broker import ApacheKafka
from tests.integration.postgres import PostgreSQL
from tests.integration.rig import Rig
from tests.tools import need


@pytest.fixture(scope="session")
def kafka():
    need("java", "mvn")
    with ApacheKafka() as broker:
        yield broker


@pytest.fixture(scope="session")
def apache(kafka):
    return kafka.address


@pytest.fixture(scope="session")
def embedded():
    with embedded_broker() as address:
        yield address


@pytest.fixture(params=["embedded", "apache"])
def rig(request):
    """Topics of its own, on each broker in turn."""
    with Rig(request.getfixturevalue(request.param), f"{uuid.uuid4().hex[:8]}.") as rig:
        yield rig


@pytest.fixture(scope="session")
def postgres():
    with PostgreSQL() as server:
        yield server


@pytest.fixture
def database(postgres):
    """An empty database. Give a daemon its `url` as `sink_url`, and ask it with `query`."""
    return postgres.new_database()


@pytest.fixture
def alertmanager():
    """Give a daemon its `url` as `alertmanager_url`, and wait for `notified()`."""
    need(PROGRAM)
    with Alertmanager() as server:
        yield server


@pytest.fixture(params=["sqlite", "postgres"])
def sink_url(request, tmp_path):
    """An empty database of each kind in turn."""
    is_file = request.param == "sqlite"
    return f"sqlite:///{tmp_path}/grid.db" if is_file else request.getfixturevalue("database").url
