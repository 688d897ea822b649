"""The built-in family chain-N: an inverted chain of N links, with a passive base joint."""

from typing import Any


def chain_tables(links: int) -> dict[str, Any]:
    """Unit point masses at the tips of massless unit links; angles are absolute, from upright.

    With c_ij the number of masses beyond both link i and link j, Lagrange's equations are

        sum over j of c_ij (cos(q_i - q_j) w_j' + sin(q_i - q_j) w_j^2) = c_ii g sin(q_i) + torque_i
    """
    numbers = range(1, links + 1)

    def carried(i: int, j: int) -> int:
        return links + 1 - max(i, j)

    def forces(i: int) -> str:
        spin = [f" - {carried(i, j)}*sin(q{i} - q{j})*w{j}^2" for j in numbers if j != i]
        torques = f" + u{i - 1}" * (i > 1) + f" - u{i}" * (i < links)
        return f"{carried(i, i)}*g*sin(q{i}){''.join(spin)}{torques}"

    return {
        "name": f"chain-{links}",
        "inputs": [f"u{k}" for k in numbers[:-1]],
        "parameters": {"g": "9.81"},
        "dynamics": {f"q{i}": f"w{i}" for i in numbers} | {f"w{i}": forces(i) for i in numbers},
        "mass": {
            f"w{i}": {f"w{j}": f"{carried(i, j)}*cos(q{min(i, j)} - q{max(i, j)})" for j in numbers}
            for i in numbers
        },
        "lqr": {"Q": [10] * links + [1] * links, "R": 1},
    }
