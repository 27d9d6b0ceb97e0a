import os

# Tests run side by side on small data, where threads inside one test only get in the way.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ["MPLBACKEND"] = "Agg"

import pytest
from threadpoolctl import threadpool_limits

from tests.helpers import make_survey


@pytest.fixture(autouse=True, scope="session")
def one_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture
def survey():
    return make_survey()
