"""The `contact` example beside its peers: a solve, a fit, a command, a posterior."""

import sys
import tempfile
from collections.abc import Callable
from functools import cache, partial
from itertools import product
from pathlib import Path
from typing import Any

import jax
import numpy as np
from peers import cvodes
from peers import finite_volumes as fv
from timing import (
    Row,
    best_seconds,
    cheapest,
    compile_bytecode,
    in_turns,
    process_seconds,
    seconds,
)

import luikax
from luikax.case.document import EXAMPLES
from luikax.io.tables import write_csv
from luikax.report import style

HERE = Path(__file__).parent
TIMES, EXACT = np.loadtxt(
    HERE.parent / "tests/reference/contact.csv", delimiter=",", skiprows=1
).T
DATA = EXAMPLES / "contact.synthetic.csv"
MEASURED = np.loadtxt(DATA, delimiter=",", skiprows=1)[:, 1]
ACCURACY = 0.01  # K
CELLS, RTOLS = (
    (30, 40, 50, 60, 80, 100, 120, 160, 240),
    (3e-4, 1e-4, 3e-5, 1e-5, 3e-6, 1e-6, 1e-7),
)
EMCEE_STEPS = 1500
TUNED = ", tuned by hand to this law"


def error(readings: Any) -> float:
    return float(np.abs(np.asarray(readings) - EXACT).max())


def predictor(tolerance: float) -> Callable[[], np.ndarray]:
    case = luikax.load("contact").updated({"solver.tolerance": tolerance})
    return lambda: np.asarray(case.predict()["T_bottom"])


def jitted_predictor(tolerance: float) -> Callable[[], np.ndarray]:
    """Every parameter is traced, and XLA has its default options."""
    case = luikax.load("contact").updated({"solver.tolerance": tolerance})
    predict = jax.jit(case.predict)
    return lambda: np.asarray(predict(case.values)["T_bottom"])


@cache
def solve_settings(tuned: bool) -> tuple[int, float, float]:
    """The quickest (cells, rtol, grading) that meets the accuracy."""
    solve = partial(fv.solve, "numba", fv.TRUTH, TIMES)
    enough = [
        s
        for s in product(CELLS, RTOLS[:4], (2.0, 4.0, 8.0) if tuned else (0.0,))
        if error(solve(*s)) <= ACCURACY
    ]
    return min(enough, key=lambda settings: best_seconds(partial(solve, *settings)))


def reaches_the_minimum(estimates: np.ndarray) -> bool:
    """Within a tenth of a standard error of a fit at a far tighter tolerance."""
    best = converged().parameters.values()
    return all(
        abs(x - each.value) <= 0.1 * each.standard_error
        for x, each in zip(estimates, best, strict=True)
    )


@cache
def converged() -> luikax.FitResult:
    return luikax.fit(luikax.load("contact").updated({"solver.tolerance": 1e-6}))


@cache
def fit_settings(tuned: bool) -> tuple[int, float, float]:
    """Differences need a tighter step than a solve does, or the fit stops short."""
    cells, _, grading = solve_settings(tuned)
    choices = [(n, rtol, grading) for n in CELLS if n >= cells for rtol in RTOLS[1:]]
    return cheapest(
        choices,
        lambda s: reaches_the_minimum(fv.fit("numba", TIMES, MEASURED, fv.GUESS, *s)),
    )


def cvodes_settings(
    good_enough: Callable[[tuple[int, float]], bool],
) -> tuple[int, float]:
    return cheapest(
        [
            (n, rtol)
            for n in CELLS
            if n >= solve_settings(False)[0]
            for rtol in RTOLS[:5]
        ],
        good_enough,
    )


def solve() -> list[Row]:
    tolerance = cheapest(
        (1e-2, 5e-3, 3e-3, 2e-3, 1e-3, 1e-4),
        lambda t: error(predictor(t)()) <= ACCURACY,
    )
    ours, in_own_jit = predictor(tolerance), jitted_predictor(tolerance)
    assert error(in_own_jit()) <= ACCURACY
    for_cvodes = cvodes_settings(
        lambda s: error(cvodes.solve(fv.TRUTH, TIMES, *s)) <= ACCURACY
    )
    peers = {
        "Numba + LSODA": partial(
            fv.solve, "numba", fv.TRUTH, TIMES, *solve_settings(False)
        ),
        "Numba + LSODA" + TUNED: partial(
            fv.solve, "numba", fv.TRUTH, TIMES, *solve_settings(True)
        ),
        "SciPy LSODA": partial(
            fv.solve, "numpy", fv.TRUTH, TIMES, *solve_settings(False)
        ),
        "CasADi CVODES": partial(cvodes.solve, fv.TRUTH, TIMES, *for_cvodes),
    }
    print(
        "errors (K):",
        error(ours()),
        {name: (error(peer()), peer.args[-3:][1:]) for name, peer in peers.items()},
        file=sys.stderr,
    )
    plot_work_and_precision()
    timed = {name: partial(best_seconds, peer) for name, peer in peers.items()}
    return [
        *in_turns("`contact` solve, compiled", partial(best_seconds, ours), timed),
        *in_turns(
            "The same, inside your own `jax.jit`",
            partial(best_seconds, in_own_jit),
            dict(list(timed.items())[:2]),
        ),
    ]


def plot_work_and_precision() -> None:
    ladder = [(40, 1e-3), (80, 1e-4), (160, 1e-5), (320, 1e-6), (640, 1e-7)]
    curves = {
        "luikax": [
            predictor(tolerance) for tolerance in (1e-2, 1e-3, 1e-4, 1e-5, 1e-6)
        ],
        "Numba + LSODA": [
            partial(fv.solve, "numba", fv.TRUTH, TIMES, *s, 0.0) for s in ladder
        ],
        "Numba + LSODA, tuned by hand": [
            partial(fv.solve, "numba", fv.TRUTH, TIMES, n // 2, r, 2.0)
            for n, r in ladder
        ],
        "SciPy LSODA": [
            partial(fv.solve, "numpy", fv.TRUTH, TIMES, *s, 0.0) for s in ladder
        ],
        "CasADi CVODES": [partial(cvodes.solve, fv.TRUTH, TIMES, *s) for s in ladder],
    }
    figure, ((axes,),) = style.new_figure(
        title="One solve of the contact example", panel=(6.4, 4.2)
    )
    for name, runs in curves.items():
        axes.loglog(
            [error(run()) for run in runs],
            [1e3 * best_seconds(run) for run in runs],
            marker="o",
            label=name,
        )
    axes.set(xlabel="largest error against the reference (K)", ylabel="time (ms)")
    axes.legend(frameon=False, fontsize=9)
    style.save(figure, HERE.parent / "figures/work-precision.png")


def fit() -> list[Row]:
    ours = partial(luikax.fit, luikax.load("contact"))
    assert reaches_the_minimum(np.array(list(ours().values.values())))
    for_cvodes = cvodes_settings(
        lambda s: reaches_the_minimum(cvodes.fit(TIMES, MEASURED, fv.GUESS, *s))
    )
    peers = {
        "Numba + LSODA + `least_squares`": partial(
            fv.fit, "numba", TIMES, MEASURED, fv.GUESS, *fit_settings(False)
        ),
        "The same" + TUNED: partial(
            fv.fit, "numba", TIMES, MEASURED, fv.GUESS, *fit_settings(True)
        ),
        "CasADi CVODES + `least_squares`": partial(
            cvodes.fit, TIMES, MEASURED, fv.GUESS, *for_cvodes
        ),
    }
    print(
        "settings:",
        fit_settings(False),
        fit_settings(True),
        for_cvodes,
        file=sys.stderr,
    )
    return in_turns(
        "`contact` fit of 7 unknowns, compiled",
        partial(seconds, ours),
        {n: partial(seconds, p) for n, p in peers.items()},
    )


def process() -> list[Row]:
    compile_bytecode(Path(luikax.__file__).parent, HERE / "peers")
    python = partial(process_seconds, cwd=HERE)

    def script(kind: str, tuned: bool, *arguments: Any) -> Callable[[], float]:
        return partial(
            python, "peers.finite_volumes", kind, *fit_settings(tuned), *arguments
        )

    with tempfile.TemporaryDirectory() as folder:

        def first_run() -> float:
            return python(
                "luikax", "fit", "contact", LUIKAX_CACHE=tempfile.mkdtemp(dir=folder)
            )

        other, guess = Path(folder, "other.csv"), fv.GUESS * 0.95
        other.write_text(
            write_csv(
                luikax.simulate(
                    "contact", noise=True, seed=1, times=TIMES[:-20]
                ).columns()
            )
        )
        flags = [
            f"--guess={name}={value}"
            for name, value in zip(fv.NAMES, guess, strict=True)
        ]
        python("luikax", "fit", "contact", LUIKAX_CACHE=folder)
        second_run = partial(
            python,
            "luikax",
            "fit",
            "contact",
            "--data",
            other,
            *flags,
            LUIKAX_CACHE=folder,
        )
        return [
            *in_turns(
                "`luikax fit contact`, whole process, empty cache",
                first_run,
                {
                    "The SciPy script": script("numpy", False, DATA),
                    "The same" + TUNED: script("numpy", True, DATA),
                },
            ),
            *in_turns(
                "The same, second run, other data and guesses",
                second_run,
                {
                    "The Numba script": script("numba", False, other, *guess),
                    "The same" + TUNED: script("numba", True, other, *guess),
                },
            ),
        ]


def posterior() -> list[Row]:
    """Seconds for each effective draw of the worst unknown, with the warm-up.

    emcee runs long once, for its autocorrelation time, and its steps are then timed in
    turns. It gets its start and its warm-up for nothing.
    """
    import emcee

    fit = partial(luikax.fit, luikax.load("contact"), intervals="posterior")
    first = fit()
    settings = solve_settings(False)

    def log_density(logarithms: np.ndarray) -> float:
        solved = fv.solve("numba", np.exp(logarithms), TIMES, *settings)
        total = np.sum(((solved - MEASURED) / fv.NOISE) ** 2)
        return -total / 2 if np.isfinite(total) else -np.inf

    walkers = 16
    draws = np.column_stack([first.draws[name].ravel() for name in fv.NAMES])
    start = np.log(draws[:: len(draws) // walkers][:walkers])
    sampler = emcee.EnsembleSampler(walkers, len(fv.NAMES), log_density)
    sampler.run_mcmc(start, EMCEE_STEPS)
    # A run this short gives too low a time, which is in emcee's favour.
    steps_per_draw = sampler.get_autocorr_time(tol=0).max()
    print("emcee's autocorrelation time:", steps_per_draw, file=sys.stderr)
    seeds = iter(range(1, 100))

    def ours() -> float:
        results = []
        taken = seconds(lambda: results.append(fit(seed=next(seeds))))
        return taken / min(results[0].posterior.effective_samples.values())

    def peer() -> float:
        return (
            seconds(partial(sampler.run_mcmc, None, 20))
            / (20 * walkers)
            * steps_per_draw
        )

    peers = {"emcee on Numba + LSODA": peer}
    return in_turns("One effective draw of the `contact` posterior", ours, peers)
