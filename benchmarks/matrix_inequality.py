"""A dense 40 by 40 matrix inequality in 16 decisions, written entry by entry.

python benchmarks/matrix_inequality.py
"""

import numpy as np

import lyapsos as ls

SIDE, DECISIONS = 40, 16

if __name__ == "__main__":
    parts = np.random.default_rng(0).standard_normal((SIDE, SIDE, DECISIONS)).round(3)
    parts += parts.transpose(1, 0, 2).copy()
    program = ls.Program()
    x = [program.scalar(f"x{k}") for k in range(DECISIONS)]
    program.semidefinite(
        [
            [
                sum((a * each for a, each in zip(parts[i, j], x, strict=True)), 10 * (i == j))
                for j in range(SIDE)
            ]
            for i in range(SIDE)
        ]
    )
    program.maximize(sum(x))
    print(program.solve())
