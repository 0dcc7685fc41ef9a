import re

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from skwsm import ColorQuantizer, WeightedSortMeans, _estimator
from skwsm._runtime import threads

both = pytest.mark.parametrize("kind", [WeightedSortMeans, ColorQuantizer])
ROWS = np.random.default_rng(0).normal(size=(300, 3))


@both
@pytest.mark.parametrize(
    ("n_jobs", "limit", "expected"), [(None, 1, 1), (None, 3, 3), (2, 1, 2), (-1, 1, 8)]
)
@pytest.mark.usefixtures("not_under_wine")
def test_threads_follow_n_jobs_or_else_the_limit(
    kind, n_jobs, limit, expected, monkeypatch
):
    monkeypatch.setattr(threads, "_usable_cores", lambda: 8)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    used, fit, nearest = [], _estimator.cluster_rows, _estimator.nearest_labels
    monkeypatch.setattr(
        _estimator,
        "cluster_rows",
        lambda *a, **k: used.append(k["n_threads"]) or fit(*a, **k),
    )
    monkeypatch.setattr(
        _estimator, "nearest_labels", lambda *a: used.append(a[2]) or nearest(*a)
    )
    with threadpool_limits(limit):
        kind(n_jobs=n_jobs).fit(ROWS).predict(ROWS)
    assert used == [expected] * 2


@both
def test_verbose_prints_the_falling_inertia(kind, capsys):
    kind().fit(ROWS)
    assert not capsys.readouterr().out
    model = kind(init="random", n_init=1, random_state=0, tol=0, verbose=True)
    model.fit(ROWS, sample_weight=np.full(300, 1e20))
    printed = np.float64(re.findall(r"inertia (\S+)\.\n", capsys.readouterr().out))
    assert len(printed) > 3 and (np.diff(printed[:-1]) < 0).all()
    assert printed[-2:] == pytest.approx(model.inertia_)


@pytest.mark.parametrize("setting", [{"n_jobs": 0}, {"n_jobs": 1.5}, {"verbose": -1}])
def test_bad_settings_are_named(setting):
    with pytest.raises(ValueError, match=next(iter(setting))):
        WeightedSortMeans(**setting).fit(ROWS)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_centre_is_exactly_zero_from_itself(dtype):
    model = WeightedSortMeans(40).fit((ROWS * 1e3 + 7e3).astype(dtype))
    distances = model.transform(model.cluster_centers_)
    assert distances.dtype == dtype
    assert np.array_equal(distances == 0, np.eye(40))
