"""Seeded random systems of one to three states, each with a stable linearisation."""

import numpy as np

import lyapsos as ls

# Each is zero at zero, and so is its slope.
TERMS = (
    *("{a}*{b}", "{a}^3", "{a}^2*{b}", "sin({k}*{a}) - {k}*{a}", "{b}*(1 - cos({k}*{a}))"),
    *("exp({k}*{a}) - 1 - {k}*{a}", "log(1 + {k}*{a}) - {k}*{a}", "tanh({k}*{a}) - {k}*{a}"),
    *("{a}*atan({k}*{b})", "sqrt(1 + {k}*{a}^2) - 1", "{a}*tan({k}*{b})", "{a}*sin(exp({b}) - 1)"),
    *("{a}^2/(1 + {k}*{b}^2)", "{a}*{b}/(1 - {k}*{a})", "{a}^2/(2 + cos({b}))"),
)


def random_system(seed):
    """One in three is in discrete time, and one in two has a limited input, under LQR."""
    generator = np.random.default_rng(seed)
    size, is_discrete = generator.integers(1, 4), generator.random() < 1 / 3
    names, has_input = list("xyz"[:size]), generator.random() < 0.5
    A = generator.standard_normal((size, size))
    poles = np.linalg.eigvals(A)
    # With an input, the open loop may be unstable.
    margin = generator.uniform(-0.3 if has_input else 0.1, 0.7)
    if is_discrete:
        A *= (1 - margin) / np.abs(poles).max()
    else:
        A -= (poles.real.max() + margin) * np.eye(size)
    dynamics = {}
    for name, row in zip(names, A, strict=True):
        terms = [f"({c:.3f})*{x}" for c, x in zip(row, names, strict=True)]
        for term in generator.choice(TERMS, generator.integers(1, 3)):
            (a, b), k = generator.choice(names, 2), generator.choice([0.5, 1, 2, 5])
            terms.append(f"({generator.normal():.2f})*({term.format(a=a, b=b, k=k)})")
        terms += [f"({generator.uniform(0.3, 1.5):.2f})*u"] * has_input
        dynamics[name] = " + ".join(terms)
    if not has_input:
        return ls.System(dynamics, dt=int(is_discrete))
    limits = {"u": round(generator.uniform(0.1, 2), 2)}
    plant = ls.System(dynamics, inputs=["u"], input_limits=limits, dt=int(is_discrete))
    return plant.with_lqr(1, 1)
