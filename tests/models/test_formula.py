import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from cpueidx import InputError
from cpueidx.families._family import Monotone
from cpueidx.fitting._inputs import resolved_columns
from cpueidx.formula._formula import Formula
from cpueidx.formula._variables import Memory, Training
from cpueidx.terms._fixed import FixedPredictor

TABLE = pd.DataFrame(
    {"a": list("ppqqrr") * 3, "b": list("uv") * 9, "z": np.sqrt(np.arange(1.0, 19)), "w": np.cos(range(18))}
)


def coded(text, table=TABLE):
    formula, never = Formula.read(text), np.zeros(len(table), bool)
    return FixedPredictor(
        "mean", formula, Training(table, resolved_columns(table, [formula]), Memory()), Monotone(never, never)
    )


@pytest.mark.parametrize(
    ("text", "expanded"),
    [
        ("y~a*b", "y ~ a + b + a:b"),
        ("a*b:c", "~ a + b:c + a:b:c"),
        ("~ (a+b+c)^2 - b:a", "~ a + b + c + a:c + b:c"),
        ("~ a/b", "~ a + a:b"),
        ("~ -1 + a + a", "~ 0 + a"),
        ("~ factor(YEAR) + offset(log(n)) + I(-z**2)", "~ year + I(-z^2) + offset(log(n))"),
        ("~ `sea temp` + lon.DecDeg", "~ `sea temp` + lon.DecDeg"),
    ],
)
def test_terms_expand_as_in_r(text, expanded):
    assert str(Formula.read(text)) == expanded


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("~ a*b", "(Intercept) aq ar bv aq:bv ar:bv"),
        ("~ 0 + a + b", "ap aq ar bv"),
        ("~ a + a:b", "(Intercept) aq ar ap:bv aq:bv ar:bv"),
        ("~ z:b", "(Intercept) z:bu z:bv"),
        ("~ b:z + z", "(Intercept) z bv:z"),
    ],
)
def test_columns_are_those_of_rs_model_matrix(text, names):
    predictor = coded(text)
    assert predictor.names == names.split()
    for name, column in zip(predictor.names[1:], predictor.fitted.design.to_array().T[1:], strict=True):
        parts = [TABLE[p] if len(p) == 1 else TABLE[p[0]] == p[1] for p in name.split(":")]
        assert_allclose(column, np.prod(parts, axis=0))


def test_arithmetic_follows_rs_precedence():
    column = coded("~ 0 + I(-z^2 + 2^-1 * log(z) / 4 - (z > 2) + (a == 'q'))").fitted.design.to_array()[:, 0]
    z = TABLE["z"]
    assert_allclose(column, -(z**2) + 0.5 * np.log(z) / 4 - (z > 2) + (TABLE["a"] == "q"))


def test_poly_is_orthonormal_and_keeps_its_fitted_basis():
    predictor = coded("~ 0 + poly(z, 2)", pd.DataFrame({"z": [1.0, 2.0, 3.0]}))
    expected = np.array([[-1, 0, 1] / np.sqrt(2), [1, -2, 1] / np.sqrt(6)]).T
    assert_allclose(predictor.fitted.design.to_array(), expected, atol=1e-12)
    assert_allclose(predictor.code(pd.DataFrame({"z": [3.0]})).design.to_array(), expected[2:])


def test_an_aliased_column_is_named_and_rows_that_would_need_it_are_undefined():
    predictor = coded("~ z + twice", TABLE.assign(twice=2 * TABLE["z"]))
    assert predictor.aliased == ["twice"]
    assert predictor.code(pd.DataFrame({"z": [1, 1], "twice": [2, 3]})).undefined.tolist() == [False, True]


@pytest.mark.parametrize(
    "text",
    [
        "~ __import__('os').system('true')",
        "~ eval('1')",
        "~ z.__class__",
        "~ I(open('f'))",
        "~ {z}",
        "~ z[0]",
        "~ I(9^9^9)",
    ],
)
def test_a_formula_can_run_no_code(text):
    with pytest.raises(InputError):
        coded(text)


def test_a_value_with_no_logarithm_is_named():
    with pytest.raises(InputError, match=r"row 2, column 'w': -0.416147 gives log\(w\) no finite value"):
        coded("~ log(w)")


@settings(max_examples=300, deadline=None, derandomize=True)
@given(
    st.lists(
        st.sampled_from([*"abz()+-*/:^~|,=012", "log(", "I(", "poly(", "factor(", "offset(", "'p'"]),
        max_size=9,
    )
)
def test_any_text_is_read_or_refused_with_a_message(pieces):
    try:
        design = coded(" ".join(pieces)).fitted.design
    except InputError as error:
        assert "formula" in str(error) or "column" in str(error) or "degree" in str(error)
    else:
        assert np.isfinite(design.to_array()).all()
