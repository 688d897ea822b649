from lyapsos.proof.statement import shortened


def test_a_long_sum_is_cut_between_two_terms():
    term = "0.25*(a - 0.375)*(b - 0.125)"
    for width in range(60, 120):
        assert shortened(" + ".join([term] * 9), width).endswith((f"{term} ...", f"{term} + ..."))
