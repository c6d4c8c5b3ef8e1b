"""HiGHS as the schedulers use it: silent, on one thread, and so repeatable."""

from collections.abc import Mapping

import highspy
import numpy as np

INFINITY = highspy.kHighsInf


class Program:
    """A minimisation over non-negative variables, which may grow between solves."""

    def __init__(self, **options: float | str) -> None:
        # HiGHS refuses to solve while it keeps the threads of a user's own earlier program.
        highspy.Highs.resetGlobalScheduler(True)
        self.highs = highspy.Highs()  # type: ignore[no-untyped-call]
        for name, value in {"output_flag": False, "threads": 1, **options}.items():
            self.highs.setOptionValue(name, value)

    def variable(
        self,
        cost: float = 0,
        upper: float = INFINITY,
        integer: bool = False,
        rows: Mapping[int, float] | None = None,
    ) -> int:
        self.highs.addCol(cost, 0, upper, *_sparse(rows or {}))
        column = self.highs.getNumCol() - 1
        if integer:
            self.highs.changeColIntegrality(column, highspy.HighsVarType.kInteger)
        return column

    def row(
        self, terms: Mapping[int, float], lower: float = -INFINITY, upper: float = INFINITY
    ) -> int:
        self.highs.addRow(lower, upper, *_sparse(terms))
        return self.highs.getNumRow() - 1


def _sparse(terms: Mapping[int, float]) -> tuple[int, np.ndarray, np.ndarray]:
    return len(terms), np.fromiter(terms, np.int32), np.fromiter(terms.values(), np.float64)
