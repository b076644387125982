"""Argument checks around a model's methods, so that no model has to write its own."""

import functools
import inspect
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from volib import _checks

Method = Callable[..., Any]

#: Each method, and the type of the points that come before its time, if it takes any.
_POINTS: dict[str, type | None] = {
    "mean_variation": None,
    "mean_variance": None,
    "mean_squared_returns": None,
    "vix_coefficients": None,
    "has_moment": float,
    "log_laplace": complex,
    "log_laplace_variance": complex,
    "log_moment": complex,
}


def _several(times: Any) -> bool:
    return not isinstance(times, float) and np.ndim(times) > 0


def _time(name: str, value: Any) -> float:
    quick = isinstance(value, float) and 0 <= value < math.inf
    return value if quick else _checks.number(name, value, at_least=0)


def _guarded(method: Method, kind: type | None) -> Method:
    signature = inspect.signature(method)
    name = list(signature.parameters)[1]

    @functools.wraps(method)
    def checked(*arguments: Any, **named: Any) -> Any:
        if named or len(arguments) < (3 if kind else 2):
            bound = signature.bind(*arguments, **named)
            arguments, named = bound.args, bound.kwargs
        model, first, *rest = arguments
        if kind is None:
            if _several(first):
                return np.vectorize(lambda time: checked(model, time, *rest, **named))(first)
            return method(model, _time(name, first), *rest, **named)
        points, (time, *rest) = np.asarray(first), rest
        if points.dtype != kind:
            if not np.can_cast(points.dtype, kind, "same_kind"):
                raise ValueError(f"{name} must be a number or an array of numbers, got {first!r}")
            points = points.astype(kind)
        if _several(time):
            points, time = _checks.broadcast(
                **{name: points}, time=_checks.array("time", time, at_least=0)
            )
        else:
            time = _time("time", time)
        values = method(model, points if points.ndim else points[None], time, *rest, **named)
        return values if points.ndim else values[0]

    return checked


def install(model: type) -> None:
    """Wrap the methods that the class itself defines."""
    for name, kind in _POINTS.items():
        if inspect.isfunction(method := vars(model).get(name)):
            setattr(model, name, _guarded(method, kind))
