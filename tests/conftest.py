import gc
import os

import pytest

import sm_frailty as sf

os.environ["MPLBACKEND"] = "Agg"


def pytest_collection_finish():
    # The libraries hold millions of objects, which every full collection would visit again.
    gc.freeze()


@pytest.fixture
def close_figures():
    from matplotlib import pyplot

    yield
    pyplot.close("all")


@pytest.fixture
def kidney():
    return sf.datasets.load("kidney")


@pytest.fixture
def lung():
    return sf.datasets.load("lung")


@pytest.fixture
def retinopathy():
    return sf.datasets.load("retinopathy")
