"""Stiff mechanisms and networks as written, against ceilings that were found by other means."""

import pytest

import lyapsos as ls


def test_a_stiff_chain_keeps_most_of_its_ceiling():
    system = ls.load("chain-5")
    region = ls.region_of_attraction(system, tol=0.18)
    assert region.scope == "exact" and 0.8 * region.upper_bound < region.level < region.upper_bound
    assert ls.verify(region.certificate.to_dict(), system, strict=True)


def test_a_ring_of_generators_is_enclosed_sine_by_sine():
    """One bound on the whole change of V proves 1.67."""
    region = ls.region_of_attraction(ls.load("generators"))
    assert region.upper_bound == pytest.approx(4.117, rel=1e-3)
    assert 0.9 * 4.117 < region.level < 4.117


def test_more_coupled_rows_than_a_determinant_could_bear():
    states = [f"x{k}" for k in range(9)]
    mass = {x: {y: f"{int(x == y)} + cos(x0)/20" for y in states} for x in states}
    system = ls.System({x: f"-{x} + {x}^3" for x in states}, mass=mass)
    region = ls.region_of_attraction(system, " + ".join(f"{x}^2" for x in states), tol=0.09)
    # At 1 on an axis the loop rests, so no region reaches that.
    assert region.status == "certified" and 0.9 < region.level < 1


def test_an_arm_whose_mass_matrix_changes_too_much_for_its_residual():
    """Its elbow turns by over two radians. Ray search puts the ceiling at 8.801."""
    region = ls.region_of_attraction(ls.load("two-link-arm"), tol=0.15)
    assert region.upper_bound == pytest.approx(8.801, rel=1e-3)
    assert 0.7 * 8.801 < region.level < 8.801
