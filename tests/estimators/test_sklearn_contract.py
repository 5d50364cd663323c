"""What scikit-learn asks of every estimator."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator
from support.paths import ROOT

import copulax as cx
from copulax.sklearn import CopulaDensity, CopulaImputer, CopulaRegressor

# Few candidates, and few kernel margins, keep the many fits quick.
FEW = ["gaussian", "indep"]
NO_REPEATS = {
    "check_sample_weight_equivalence_on_dense_data": (
        "The scale of the weights does not matter, so a weight of 2 is not a second row: "
        "bandwidths and the criterion go by Kish's effective size."
    )
}


@pytest.mark.filterwarnings("ignore::copulax.CopulaWarning")
@pytest.mark.parametrize(
    ("estimator", "declared"),
    [
        (CopulaRegressor(families=["gaussian"], max_features=1, margins="norm"), NO_REPEATS),
        (CopulaDensity(options={"families": ["gaussian"], "truncation": 1}), {}),
        (CopulaImputer(margins="norm"), {}),
    ],
    ids=["regressor", "density", "imputer"],
)
def test_check_estimator(estimator, declared):
    results = check_estimator(estimator, expected_failed_checks=declared, on_skip=None)
    assert sum(result["status"] == "passed" for result in results) > 40


def table(n=300):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"a": rng.normal(size=n), "b": rng.normal(size=n)})
    X["kind"] = rng.choice(["p", "q", "r"], n)
    return X, X["a"] + X["b"] + 2 * (X["kind"] == "q") + 0.3 * rng.normal(size=n)


@pytest.mark.parametrize("quantiles", [None, [0.25, 0.75]])
def test_a_search_over_a_pipeline_that_passes_text_on(quantiles):
    X, y = table()
    scale = ColumnTransformer([("scale", StandardScaler(), ["a"])], remainder="passthrough")
    pipeline = make_pipeline(scale, CopulaRegressor(quantiles, families=FEW))
    search = GridSearchCV(pipeline, {"copularegressor__max_features": [1, 3]}, cv=2).fit(X, y)
    assert search.best_params_ == {"copularegressor__max_features": 3}
    one, three = search.cv_results_["mean_test_score"]
    assert three > 2 * one > 0
    assert np.array_equal(pickle.loads(pickle.dumps(search)).predict(X), search.predict(X))


def test_a_search_finds_the_family_of_a_density():
    X = pd.DataFrame(np.log(cx.Clayton(3).sample(400, rng=1)) + 1, columns=["a", "b"])
    search = GridSearchCV(CopulaDensity(), {"family": ["gumbel", "clayton"]}, cv=2).fit(X)
    best = search.best_estimator_
    assert best.family == "clayton"
    assert clone(best).fit(X).joint_ == best.joint_ == pickle.loads(pickle.dumps(best)).joint_


def test_it_is_optional():
    code = (
        "import sys, copulax; assert 'sklearn' not in sys.modules;"
        "sys.modules['sklearn'] = None; import copulax.sklearn"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=ROOT)
    assert done.stderr.strip().endswith("pip install '.[sklearn]'")
