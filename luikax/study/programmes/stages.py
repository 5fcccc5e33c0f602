"""A programme in stages, and the coordinates in which a search moves it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from luikax.case.optimise import OptimiseOptions
from luikax.inverse.constrained import PerSetting
from luikax.runs.conditions import HUMIDITIES
from luikax.runs.programmes import Programme, Schedule

PerStage = Float[np.ndarray, " stages"]
# A value at each end of each stage, with lines; and one for each stage, with steps.
Values = Float[np.ndarray, "controls values"]

# A stage lasts a whole number of ticks. A tick is the longest of these that goes this
# many times into a run.
_TICKS = (*(10.0**power for power in range(-6, 2)), 60.0, 600.0, 3600.0)
_TICKS_IN_A_RUN = 200
# A stage lasts at most this many times as long as the best steady run.
_LONGEST_STAGE = 30.0
# A setting is rounded to a power of 10 that is at most this share of its range.
_FINEST_SETTING = 5e-4
# How wide SLSQP takes a setting's range to be, and a factor of e in a stage's length.
_WIDTH_OF_A_SETTING = 1.0
_WIDTH_OF_A_LENGTH = 0.3
# The starts lie this share of each range from the steady air.
_FIRST_SWING = 0.3


class Stages(NamedTuple):
    lengths: PerStage
    values: Values
    # If given, each stage but the last ends at its mean moisture, and not at its time.
    levels: PerStage | None = None

    @property
    def time(self) -> float:
        return float(f"{self.lengths.sum():.13g}")  # so that a round time stays round

    @classmethod
    def steady(
        cls, settings: PerSetting, time: float, options: OptimiseOptions
    ) -> "Stages":
        count = options.stages + (options.between == "lines")
        return cls(
            np.full(options.stages, time / options.stages),
            np.repeat(settings[:, None], count, axis=1),
        )

    def signals(self, options: OptimiseOptions) -> dict[str, Programme]:
        corners = np.append(0.0, np.cumsum(self.lengths)).round(6).tolist()
        times = tuple(corners[: self.values.shape[1]])
        return {
            name: Programme(times, tuple(row.tolist()), options.between)
            for name, row in zip(options.vary, self.values, strict=True)
        }


def as_schedules(stages: Stages, options: OptimiseOptions) -> dict[str, Schedule]:
    """Stages that have levels, without those levels at which nothing changes."""
    assert stages.levels is not None
    is_new = np.append(True, np.diff(stages.values, axis=1).any(axis=0))
    levels = tuple(stages.levels[is_new[1:]].tolist())
    return {
        name: Schedule(levels, tuple(row[is_new].tolist()))
        for name, row in zip(options.vary, stages.values, strict=True)
    }


def _signs(options: OptimiseOptions) -> PerSetting:
    """1 for a setting that dries faster as it rises. Wetter or denser air is slower."""
    slower = (*HUMIDITIES, "pressure")
    return np.array([-1.0 if name in slower else 1.0 for name in options.vary])


def harshest(options: OptimiseOptions) -> PerSetting:
    """The corner of the unit box of the settings at which drying should be fastest."""
    return (1 + _signs(options)) / 2


def varied_starts(
    steady: Stages, options: OptimiseOptions, count: int, seed: int
) -> list[Stages]:
    """The starts of a search: steady, falling, rising, alternating, then random."""
    low, high = np.array(list(options.vary.values())).T[:, :, None]
    size = steady.values.shape[1]
    falling = np.linspace(1, -1, size)
    patterns = [np.zeros(size), falling, -falling, (-1.0) ** np.arange(size)]
    generator = np.random.default_rng(seed)
    signs = _signs(options)[:, None]
    starts = []
    for index in range(count):
        lengths = steady.lengths
        if index < len(patterns):
            pattern = signs * patterns[index][None, :]
        else:
            pattern = generator.uniform(-1, 1, steady.values.shape)
            shares = generator.dirichlet(np.full(lengths.size, 3.0))
            lengths = steady.time * shares
        values = np.clip(
            steady.values + _FIRST_SWING * (high - low) * pattern, low, high
        )
        starts.append(Stages(lengths, values))
    return starts


def _tick_for(time: float) -> float:
    return max(each for each in (0.0, *_TICKS) if each * _TICKS_IN_A_RUN <= time)


def with_round_lengths(stages: Stages) -> Stages:
    """End each stage but the last on a tick, as a controller needs."""
    tick = _tick_for(stages.time) or stages.time / _TICKS_IN_A_RUN
    count = stages.lengths.size
    ends = np.round(np.cumsum(stages.lengths)[:-1] / tick)
    # Each stage keeps at least one tick.
    earlier = np.arange(1, count)
    spare = np.floor(stages.time / tick) - count
    ends = earlier + np.clip(np.maximum.accumulate(ends - earlier), 0, spare)
    return stages._replace(lengths=np.diff([0.0, *(tick * ends), stages.time]))


def with_round_values(
    stages: Stages, ranges: Mapping[str, tuple[float, float]], longest: float
) -> Stages:
    """Round each setting, and the time of the end, to few digits."""
    rows = []
    for row, (low, high) in zip(stages.values, ranges.values(), strict=True):
        digits = -int(np.floor(np.log10(_FINEST_SETTING * (high - low))))
        rows.append(np.clip(row.round(digits), low, high))
    unit = min(10 ** np.floor(np.log10(stages.time) - 4), 60.0)
    end = min(np.ceil(stages.time / unit) * unit, longest)
    lengths = np.append(stages.lengths[:-1], end - stages.lengths[:-1].sum())
    return Stages(lengths, np.array(rows))


@dataclass(frozen=True)
class Coordinates:
    """Maps a point u of the unit box to z = origin + directions u.

    z holds the logarithms of the stages' lengths, and then the values of the settings.
    """

    origin: Float[np.ndarray, " z"]
    directions: Float[np.ndarray, "z settings"]
    # How wide the search should take each side of the box to be.
    widths: PerSetting
    stage_count: int
    control_count: int

    @property
    def is_steady(self) -> bool:
        return self.widths.size == 1 + self.control_count

    def stages(self, point: PerSetting) -> Stages:
        logarithms, values = np.split(
            self.origin + self.directions @ point, [self.stage_count]
        )
        return Stages(np.exp(logarithms), values.reshape(self.control_count, -1))

    def point(self, stages: Stages) -> PerSetting:
        """The point of the box that is nearest to a programme."""
        z = np.append(np.log(stages.lengths), stages.values)
        along = (z - self.origin) @ self.directions
        return np.clip(along / np.sum(self.directions**2, axis=0), 0, 1)

    @classmethod
    def steady(
        cls, like: Stages, options: OptimiseOptions, longest: float
    ) -> "Coordinates":
        """The coordinates of steady air: one length, and one value for each setting."""
        free = cls._of(like, options, longest / options.stages, shortest=1e-3)
        tied = np.repeat(
            np.eye(1 + len(like.values)),
            [options.stages, *[like.values.shape[1]] * len(like.values)],
            axis=0,
        )
        widths = free.widths[tied.argmax(axis=0)]
        return replace(free, directions=free.directions @ tied, widths=widths)

    @classmethod
    def staged(
        cls, like: Stages, options: OptimiseOptions, longest: float
    ) -> "Coordinates":
        """The coordinates of a programme: every length and every value."""
        return cls._of(like, options, longest, shortest=1 / _TICKS_IN_A_RUN)

    @classmethod
    def at_fixed_times(
        cls, like: Stages, options: OptimiseOptions, longest: float
    ) -> "Coordinates":
        """The coordinates of every value, and of the last stage's length alone."""
        free = cls.staged(like, options, longest)
        fixed = options.stages - 1
        origin = np.append(np.log(like.lengths[:fixed]), free.origin[fixed:])
        directions, widths = free.directions[:, fixed:], free.widths[fixed:]
        return replace(free, origin=origin, directions=directions, widths=widths)

    @classmethod
    def _of(
        cls, like: Stages, options: OptimiseOptions, longest: float, shortest: float
    ) -> "Coordinates":
        """The free coordinates. A stage lasts at least `shortest` of the whole."""
        most = min(longest, _LONGEST_STAGE * like.time)
        least = min(shortest * like.time, most / 100)
        count = like.values.shape[1]
        low, high = np.repeat(list(options.vary.values()), count, axis=0).T
        spans = np.full(options.stages, np.log(most / least))
        return cls(
            origin=np.append(np.full(options.stages, np.log(least)), low),
            directions=np.diag(np.append(spans, high - low)),
            widths=np.append(
                spans * _WIDTH_OF_A_LENGTH, np.full(low.size, _WIDTH_OF_A_SETTING)
            ),
            stage_count=options.stages,
            control_count=len(options.vary),
        )
