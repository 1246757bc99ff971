import pytest
from emulators.broker import Broker
from rig import kept_to_itself


@pytest.fixture
def broker(tmp_path):
    with kept_to_itself(tmp_path), Broker(tmp_path) as running:
        yield running
