"""A forced inlet: the interface between g plus its flow, and f."""

from __future__ import annotations

from functools import cache, lru_cache
from typing import cast

import numpy as np

from dflux.formula.tree import ZERO, Node
from dflux.problem.interface import Interface
from dflux.problem.moments import Moments
from dflux.problem.problem import Problem
from dflux.solvers.tracking.front import End
from dflux.solvers.tracking.joints import Joint
from dflux.solvers.tracking.signals import Steps

MOST_SETTINGS = 100  # each is an interface to analyse

Setting = tuple[float, float]  # the inlet's flow, and the level of the connection


class Settings:
    """What an inlet and its connection are set to, as time goes on."""

    def __init__(self, problem: Problem, stretch: int) -> None:
        self.end, level = problem.settings.time.end, problem.requests[stretch].table.flux
        self.feeds = Steps(cast(Node, problem.feed(stretch)), self.end)
        self.levels = Steps(ZERO if level is None else level, self.end)

    def at(self, t: float) -> tuple[Setting, float]:
        """The setting from t on, and until when it holds."""
        (feed, change), (level, other) = self.feeds.at(t), self.levels.at(t)
        return (feed, level), min(change, other)

    def times(self) -> dict[Setting, float]:
        """A time at which each setting holds."""
        edges = np.unique(np.clip([0, *self.feeds.jumps, *self.levels.jumps], 0, self.end))
        return {self.at(t)[0]: t for t in (0.5 * (edges[1:] + edges[:-1])).tolist()}


@lru_cache(maxsize=8)
def interfaces_at_inlet(problem: Problem, stretch: int) -> dict[Setting, Interface]:
    moments, times = Moments(problem, problem.stretch_fluxes), Settings(problem, stretch).times()
    if not (interface := problem.interfaces[stretch]).timed:
        return dict.fromkeys(times, interface)
    return {setting: moments.at(t)[stretch].interface() for setting, t in times.items()}


class Inlet(Joint):
    def __init__(self, left: End, right: End, problem: Problem) -> None:
        super().__init__(left, right)
        self.settings, self.raised = Settings(problem, left.stretch), cache(left.q.raised)
        self.interfaces = interfaces_at_inlet(problem, left.stretch)

    def fluxes(self, t: float) -> tuple[float, float]:
        assert self.left and self.right
        setting, self.due = self.settings.at(t)
        feed, traces = setting[0], (self.left.left, self.right.left)
        self.gained.change(t, feed)
        flux = self.interfaces[setting].flux(self.raised(feed), self.right.q, *traces)
        return self.left.carried(flux - feed), self.right.carried(flux)
