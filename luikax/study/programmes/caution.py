"""A programme that keeps its goals with a stated probability, over a fit's errors.

The method is sampling and discarding (Campi and Garatti 2011, J. Optim. Theory Appl.
148, 257). Parameters are drawn from the fit, and the model is solved at each draw. The
share 1 − level of them that break the goals worst is set aside. The worst of the rest
become the scenarios of a new search, and so on until just enough draws pass. Nothing
is linearised in the parameters. Fresh draws then measure the probability again.

Which draws to set aside is a choice, and a poor one can cost half the time. A draw that
dries slowly misses the target, and one that runs hot breaks a limit. So the risk is
divided between those in several ways, and the best programme is kept.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from luikax.runtime import progress
from luikax.study.programmes.process import CHECKED_PER_SEARCHED, Parameters
from luikax.study.programmes.search import Checked, Search
from luikax.study.programmes.stages import Stages

# A rule is a target, or a limit in one stage.
Excess = Float[np.ndarray, "draws rules"]

# As many draws as take so many seconds, within these counts.
_SECONDS = 5.0
_DRAWS = (200, 1000)
# But enough for this many to fail, since fewer would say little about the tail.
_LEAST_SET_ASIDE = 10
# The scenarios are chosen to suit the draws, so this many more must pass.
_SPARE = 2
_MOST_ROUNDS = 10
_MOST_NEW_SCENARIOS = 6
# A programme is too cautious if fewer than this share of the allowed draws fail.
_CAUTIOUS_ENOUGH = 0.8
_MOST_SET_ASIDE = 4  # times as many as may fail
# A goal binds if its excess is above the negative of this.
_BINDING = 2e-3
# Shares of the risk that the limits may take. Each is tried if the last one gained.
_SHARES_OF_THE_LIMITS = (0.1, 0.5, 0.9)
_LEAST_GAIN = 2e-3  # in the score


class _Tried(NamedTuple):
    """A programme, and how each draw fares under it."""

    stages: Stages
    score: float
    search: Search
    excess: Excess

    @property
    def failures(self) -> int:
        return int(np.sum(self.excess.max(axis=1) > 0))


def draws_needed(level: float, cost: float) -> int:
    affordable = int(np.clip(_SECONDS / cost, *_DRAWS))
    return max(affordable, round(_LEAST_SET_ASIDE / (1 - level)))


def solved_at(
    search: Search, stages: Stages, draws: Sequence[Parameters], per_searched: int = 1
) -> Float[np.ndarray, "draws times columns"]:
    progress.note(f"solving at {len(draws):,} draws of the parameters")
    return search.process.readings_at(stages, draws, per_searched)


def cautious(
    search: Search,
    starts: Sequence[Stages],
    is_steady: bool,
    draws: Sequence[Parameters],
    level: float,
) -> Checked | None:
    """The best programme that enough draws pass, or None.

    The draws are first ranked under the first start.
    """
    allowed = max(int((1 - level) * len(draws) + 1e-9) - _SPARE, 0)
    best = _Tried(starts[0], np.inf, search, _excess_by_rule(search, starts[0], draws))
    passing: list[_Tried] = []
    for share in _SHARES_OF_THE_LIMITS:
        others = () if passing else starts[1:]
        passing += _passing(best, others, is_steady, draws, allowed, share)
        if not passing:
            continue
        passing.sort(key=lambda each: each.score)
        has_gained = passing[0].score < best.score - _LEAST_GAIN
        best = passing[0]
        of_limits = best.excess[:, : -len(search.goals.targets)]
        if not has_gained or not _near_a_limit(of_limits).any():
            break
    checked = (each.search.checked(each.stages, is_steady) for each in passing)
    return next(filter(None, checked), None)


def _passing(
    last: _Tried,
    other_starts: Sequence[Stages],
    is_steady: bool,
    draws: Sequence[Parameters],
    allowed: int,
    share_of_limits: float,
) -> list[_Tried]:
    """The programmes that few enough draws fail, for one division of the risk."""
    targets = len(last.search.goals.targets)
    to_beat = last.score
    chosen: list[int] = []
    passing = []
    set_aside = float(allowed)
    has_gained = False
    for _ in range(_MOST_ROUNDS):
        count = min(int(set_aside), len(draws) * 3 // 4)
        kept = _all_but_the_worst(last.excess, targets, count, share_of_limits)
        if not np.isfinite(last.excess[kept]).all():
            break
        scenarios = _scenarios(last.excess, targets, kept, chosen)
        if set(scenarios) == set(chosen) and not has_gained:
            break
        starts = [last.stages, *(() if chosen else other_starts)]
        chosen = scenarios
        nominal = last.search.scenarios[0]
        own = (nominal, *(draws[each] for each in chosen))
        search = replace(last.search, scenarios=own)
        tries = [search.improved(each, is_steady) for each in starts]
        found = min(filter(None, tries), key=lambda each: each.rank, default=None)
        if found is None or found.violation > 0 or found.score > to_beat:
            break
        # The worst draws of a far riskier programme need not be the worst of this one.
        were_ranked_well = last.failures <= _MOST_SET_ASIDE * allowed
        has_gained = found.score < last.score - _LEAST_GAIN
        excess = _excess_by_rule(search, found.stages, draws)
        last = _Tried(found.stages, found.score, search, excess)
        if last.failures <= allowed:
            passing.append(last)
        if not were_ranked_well:
            continue
        if _CAUTIOUS_ENOUGH * allowed <= last.failures <= allowed:
            break
        # Some that were set aside pass all the same, and so leave room for more.
        set_aside *= (allowed + 1) / (last.failures + 1)
        set_aside = float(np.clip(set_aside, allowed, _MOST_SET_ASIDE * allowed))
    return passing


def fresh_outcomes(
    best: Checked, draws: Sequence[Parameters]
) -> tuple[Bool[np.ndarray, "draws goals"], int]:
    """Whether each draw keeps each goal; and how many could not be solved."""
    readings = solved_at(best.search, best.stages, draws, CHECKED_PER_SEARCHED)
    worst = best.search.goals.worst(readings)
    return worst <= 0, int(np.isnan(worst).any(axis=1).sum())


def _excess_by_rule(
    search: Search, stages: Stages, draws: Sequence[Parameters]
) -> Excess:
    """Each draw's excess over each rule. It is infinite if the solve fails."""
    readings = solved_at(search, stages, draws)
    shape = (len(draws), stages.lengths.size, -1)
    columns = []
    for goal, back_off in zip(search.goals.all, search.back_off, strict=True):
        excess = goal.excess(readings)[:, 1:] + back_off
        columns.append(
            excess[:, -1:] if goal.is_target else excess.reshape(shape).max(2)
        )
    return np.nan_to_num(np.hstack(columns), nan=np.inf, posinf=np.inf)


def _all_but_the_worst(
    excess: Excess, targets: int, count: int, share_of_limits: float
) -> np.ndarray:
    """The draws that are left when `count` are set aside, the unsolved ones first.

    The last `targets` rules are the targets, and take what risk the limits do not.
    """
    is_solved = np.isfinite(excess).all(axis=1)
    if not is_solved.any():
        return np.arange(len(excess))
    # Each excess counts in its own spread, so that the rules share their risk alike.
    lower, upper = np.quantile(excess[is_solved], [0.5, 0.9], axis=0)
    spread = np.maximum(upper - lower, _BINDING)
    # Where all the draws end alike, setting some aside would gain nothing.
    badness = (
        np.minimum(excess, excess - lower[None, :] - spread[None, :]) / spread[None, :]
    )
    badness[~is_solved] = np.inf
    by_limits = np.argsort(-badness[:, :-targets].max(axis=1), kind="stable")
    by_targets = np.argsort(-badness[:, -targets:].max(axis=1), kind="stable")
    hottest = by_limits[: round(share_of_limits * count)]
    hottest = hottest[_near_a_limit(excess[hottest, :-targets])]
    in_order = list(dict.fromkeys([*hottest, *by_targets]))
    return np.array(in_order[count:])


def _near_a_limit(of_limits: Excess) -> np.ndarray:
    """Whether a limit binds, or is broken, in each draw."""
    return of_limits.max(axis=1) > -_BINDING


def _scenarios(
    excess: Excess, targets: int, kept: np.ndarray, old: list[int]
) -> list[int]:
    """The worst kept draw for each rule that may bind, and the old ones that do."""
    own = excess[kept]
    highest = own.max(axis=0)
    may_bind = highest + (highest - np.median(own, axis=0)) > -_BINDING
    # The targets always bind in the end. After them come the limits most broken.
    order = np.argsort(-highest[:-targets], kind="stable")
    rules = [*range(-targets, 0), *(rule for rule in order if may_bind[rule])]
    worst = list(dict.fromkeys(kept[own.argmax(axis=0)][rules]))[:_MOST_NEW_SCENARIOS]
    binding = [each for each in old if each in kept and excess[each].max() > -_BINDING]
    return list(dict.fromkeys(map(int, [*worst, *binding[:_MOST_NEW_SCENARIOS]])))
