import pytest

from tests.namespaces import Namespaces


@pytest.fixture
def net():
    with Namespaces() as namespaces:
        yield namespaces
