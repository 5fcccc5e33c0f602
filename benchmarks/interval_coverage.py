"""How often 95 % intervals hold the truth, in synthetic white and AR(1) noise.

    python benchmarks/interval_coverage.py [--repeats 400] [--linearised] [EXAMPLE ...]

Each repeat is a whole `luikax.fit`, started from the true values. `--linearised` fits
the model's tangent instead, which takes seconds and tests the statistics alone.
"""

import argparse
from collections.abc import Callable
from statistics import NormalDist

import numpy as np

import luikax
from luikax.inverse.problem import Problem
from luikax.inverse.uncertainty.analysis import analyse
from luikax.inverse.unknown import Unknown
from luikax.study.model import CaseModel

# The estimates, their low and high limits, and the codes of the warnings.
Outcome = tuple[np.ndarray, np.ndarray, np.ndarray, set[str]]


def noise(
    generator: np.random.Generator, shape: tuple[int, int], correlation: float
) -> np.ndarray:
    """Stationary AR(1) series of variance 1, one in each row."""
    series = generator.standard_normal(shape)
    for index in range(1, shape[1]):
        series[:, index] = (
            correlation * series[:, index - 1]
            + np.sqrt(1 - correlation**2) * series[:, index]
        )
    return series


def whole_fit(case: luikax.Case, model: CaseModel) -> Callable[[np.ndarray], Outcome]:
    def fit(readings: np.ndarray) -> Outcome:
        columns = {
            "time (s)" if model.experiments[0].sensors[0].unit else "time": (
                model.series[0].times
            )
        }
        columns |= {series.name: readings[series.rows] for series in model.series}
        result = luikax.fit(
            case,
            data=columns,
            guess={name: case.values[name] for name in case.unknowns},
            method="lm",
            intervals="linear",
        )
        x, low, high = np.array(
            [(each.value, each.low, each.high) for each in result.parameters.values()],
            float,
        ).T
        return x, low, high, {warning.code for warning in result.warnings}

    return fit


def tangent_fit(
    model: CaseModel, truth: np.ndarray, sizes: np.ndarray
) -> Callable[[np.ndarray], Outcome]:
    clean, jacobian = model.linearise(truth)
    unknowns = tuple(map(Unknown, model.names, truth))
    inverse = truth[:, None] * np.linalg.pinv(jacobian * truth / sizes[:, None])

    def fit(readings: np.ndarray) -> Outcome:
        step = inverse @ ((readings - clean) / sizes)
        problem = Problem(model, unknowns, readings, sizes, model.series)
        analysis = analyse(problem, truth + step, clean + jacobian @ step, jacobian)
        return (
            truth + step,
            *analysis.linear_limits(0.95),
            {warning.code for warning in analysis.warnings},
        )

    return fit


def study(name: str, repeats: int, linearised: bool) -> None:
    case = luikax.load(name)
    truth = np.array([case.values[unknown] for unknown in case.unknowns])
    model = CaseModel.build(case.description, case.unknowns, {}).resolve(truth).model
    sizes = np.concatenate(
        [
            np.full(each.times.size, model.sensors[each.name].noise)
            for each in model.series
        ]
    )
    clean, jacobian = model.linearise(truth)
    naive = (
        NormalDist().inv_cdf(0.975)
        * truth
        * np.linalg.norm(np.linalg.pinv(jacobian * truth / sizes[:, None]), axis=1)
    )
    fit = tangent_fit(model, truth, sizes) if linearised else whole_fit(case, model)
    print(
        f"\n| `{name}` | {' | '.join(case.unknowns)} | Warned of correlation"
        f" |\n{'|---' * (truth.size + 2)}|"
    )
    generator, shape = (
        np.random.default_rng(0),
        (len(model.series), model.series[0].times.size),
    )
    for label, correlation in (("White noise", 0.0), ("AR(1) noise", 0.9)):
        outcomes = [
            fit(clean + sizes * noise(generator, shape, correlation).ravel())
            for _ in range(repeats)
        ]
        x, low, high = (
            np.array([outcome[part] for outcome in outcomes]) for part in range(3)
        )
        warned = np.mean(["correlated_residuals" in outcome[3] for outcome in outcomes])
        print(
            row(label, (low <= truth) & (truth <= high)),
            f"{100 * warned:.1f} |",
            flush=True,
        )
        if correlation:
            print(row("The same, not widened", np.abs(x - truth) <= naive), "|")


def row(label: str, covered: np.ndarray) -> str:
    return (
        f"| {label} | "
        + " | ".join(f"{100 * share:.1f}" for share in covered.mean(axis=0))
        + " |"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("examples", nargs="*", default=["six-groups", "convective"])
    parser.add_argument("--repeats", type=int, default=400)
    parser.add_argument("--linearised", action="store_true")
    arguments = parser.parse_args()
    for example in arguments.examples:
        study(example, arguments.repeats, arguments.linearised)
