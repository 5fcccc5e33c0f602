"""NIST's Statistical Reference Datasets for nonlinear regression, by default."""

import re

import jax.numpy as jnp
import numpy as np
import pytest

import luikax

HARDEST = (
    "Bennett5",
    "BoxBOD",
    "Eckerle4",
    "Hahn1",
    "Lanczos3",
    "MGH09",
    "MGH10",
    "MGH17",
)


def check(path):
    text = path.read_text()
    *starts, certified, deviations = np.loadtxt(
        re.findall(r"^\s*b\d+ =(.*)$", text, re.M)
    ).T
    y, *x = np.loadtxt(text.splitlines()[60:]).T
    left, right = re.search(
        r"^\s*(y|log\[y\])\s*=(.*?)\+\s*e\s*$", text, re.M | re.S
    ).groups()
    formula = " ".join(right.split()).replace("[", "(").replace("]", ")")
    names = {name: getattr(jnp, name) for name in ("exp", "sin", "cos", "arctan", "pi")}
    names |= {"x": x[0], "x1": x[0], "x2": x[-1], "__builtins__": {}}
    for start in starts:
        guess = {f"b{number}": value for number, value in enumerate(start, 1)}
        result = luikax.estimate(
            lambda p: eval(formula, names | p), y if left == "y" else np.log(y), guess
        )
        found = result.parameters.values()
        assert result.converged, path.stem
        np.testing.assert_allclose(
            [each.value for each in found], certified, rtol=1e-6, err_msg=path.stem
        )
        if path.stem != "Lanczos1":  # its residuals are rounding errors
            np.testing.assert_allclose(
                [each.standard_error for each in found],
                deviations,
                1e-4,
                err_msg=path.stem,
            )


@pytest.mark.slow
@pytest.mark.parametrize("name", HARDEST)
def test_the_hardest_problems(shared_data, name):
    check(shared_data / "nist" / f"{name}.dat")


@pytest.mark.thorough
def test_the_other_problems(shared_data):
    others = [
        path
        for path in sorted((shared_data / "nist").glob("*.dat"))
        if path.stem not in HARDEST
    ]
    assert len(others) + len(HARDEST) == 27
    for path in others:
        check(path)
