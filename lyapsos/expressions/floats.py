"""Evaluation in floats, at many points at once."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np
from flint import fmpq

from lyapsos.algebra.functions import FUNCTIONS
from lyapsos.algebra.numbers import as_float
from lyapsos.expressions.syntax import Call, MultiCall, Node, Power, Sum

_OF_TWO = {"min": np.minimum, "max": np.maximum, "atan2": np.arctan2}


def float_value(node: Node, values: Mapping[str, Any]) -> Any:
    if isinstance(node, str):
        return values[node]
    if isinstance(node, fmpq):
        return np.float64(as_float(node))
    if isinstance(node, Sum):
        return sum(float_value(n, values) for n in node.added) - sum(
            float_value(n, values) for n in node.subtracted
        )
    if isinstance(node, Call):
        return getattr(np, FUNCTIONS[node.function].numpy_name)(float_value(node.argument, values))
    if isinstance(node, MultiCall):
        given = [float_value(n, values) for n in node.arguments]
        return np.clip(*given) if node.function == "sat" else reduce(_OF_TWO[node.function], given)
    if isinstance(node, Power):
        return float_value(node.base, values) ** float_value(node.exponent, values)
    value = float_value(node.factors[0], values)
    for factor in node.factors[1:]:
        value = value * float_value(factor, values)
    for divisor in node.divisors:
        value = value / float_value(divisor, values)
    return value
