"""A model on a time grid."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from volib import _checks
from volib._types import Array
from volib.market import Market
from volib.models import Increments, Model


@dataclass(frozen=True)
class World:
    """`steps` equal steps over `time` years, with the spot growing at the rate `drift`."""

    model: Model
    market: Market
    time: float
    steps: int
    drift: float

    @staticmethod
    def build(
        model: Model,
        market: Market,
        time: float,
        steps: int | None,
        observations: int | None = None,
        drift: float | None = None,
    ) -> "World":
        """Check the arguments. By default steps are daily, and at least 64."""
        _checks.instance("model", model, Model)
        _checks.instance("market", market, Market)
        dates = observations or 1
        if steps is None:
            steps = dates * math.ceil(max(64, round(252 * time)) / dates)
        elif _checks.integer("steps", steps) % dates:
            raise ValueError(
                f"steps must be a multiple of the {dates} observations to come, got {steps!r}"
            )
        drift = market.rate - market.dividend if drift is None else _checks.number("drift", drift)
        return World(model, market, time, steps, drift)

    @property
    def step(self) -> float:
        return self.time / self.steps

    def chunks(self, random: np.random.Generator, paths: int) -> Iterator[Increments]:
        if self.time == 0:
            return iter(())
        return self.model.increments(random, paths, self.steps, self.step, self.drift)

    def observed(
        self, random: np.random.Generator, paths: int, observations: int
    ) -> Iterator[tuple[Array, Array]]:
        """Yield the log returns that each chunk completes, and the chunk's quadratic variation."""
        stride, done, unfinished = self.steps // observations, 0, np.zeros(paths)
        for chunk in self.chunks(random, paths):
            returns = chunk.returns
            if stride > 1:
                path = unfinished + np.cumsum(returns, axis=0)
                marks = path[(-done - 1) % stride :: stride]
                unfinished = path[-1] - (marks[-1] if len(marks) else 0.0)
                done, returns = done + len(path), np.diff(marks, axis=0, prepend=0.0)
            yield returns, chunk.variation.sum(axis=0)
