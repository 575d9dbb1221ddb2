"""The bundled data sets."""

import pytest

import sm_frailty as sf


@pytest.mark.parametrize(
    ("name", "shape"),
    {
        "kidney": (76, 7),
        "rats": (300, 5),
        "cgd": (203, 16),
        "retinopathy": (394, 9),
        "lung": (228, 10),
        "colon": (1858, 16),
        "mgus2": (1384, 11),
        "bladder": (340, 7),
    }.items(),
)
def test_data_sets(name, shape):
    data, about = sf.datasets.load(name), sf.datasets.info(name)
    assert data.shape == shape and not data.select_dtypes("category").isna().any(axis=None)
    assert about.description and about.source and "LGPL" in data.attrs["license"]
