import os
import shutil
import uuid

import pytest

from stream.daemon.embedded import embedded_broker
from tests.integration.rig import Rig, apache_kafka


@pytest.fixture(scope="session")
def apache():
    if not (shutil.which("java") and shutil.which("mvn")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Apache Kafka needs Java and Maven")
    with apache_kafka() as address:
        yield address


@pytest.fixture(scope="session")
def embedded():
    with embedded_broker() as address:
        yield address


@pytest.fixture(params=["embedded", "apache"])
def rig(request):
    """Topics of its own, on each broker in turn."""
    with Rig(request.getfixturevalue(request.param), f"{uuid.uuid4().hex[:8]}.") as rig:
        yield rig
