from contextlib import closing

import pytest

from tests.hil.displays.bench import Publisher


@pytest.fixture
def publisher():
    with closing(Publisher()) as made:
        yield made
