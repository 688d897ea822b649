"""Schmüdgen's and Handelman's products: where inequalities hold, so do their products."""

import math
from dataclasses import dataclass

from lyapsos.algebra.names import Names
from lyapsos.algebra.polynomial import constant
from lyapsos.algebra.sets import BasicSet
from lyapsos.proof.kernel.witness import RejectedError
from lyapsos.proof.steps import Step


@dataclass(frozen=True)
class Products(Step):
    """Each product lists the numbers of its factors."""

    rule = "products"
    products: tuple[tuple[int, ...], ...]

    def added_to(self, on: BasicSet, names: Names) -> BasicSet:
        given, one = on.inequalities, constant(names, 1)
        if not all(0 <= k < len(given) for indices in self.products for k in indices):
            raise RejectedError("a product names an inequality that is not there")
        more = (math.prod((given[k] for k in indices), start=one) for indices in self.products)
        return BasicSet((*given, *more), on.equalities)
