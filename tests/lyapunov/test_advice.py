"""What a failed search advises has to work."""

import re

import lyapsos as ls


def test_a_global_search_names_a_set_that_works():
    system = ls.load("van-der-pol")
    message = ls.find_lyapunov(system).message
    assert "looked for a global V" in message
    assert "maximize_region" in message
    local = ls.find_lyapunov(system, on=re.search("on='(.*?)'", message)[1])
    assert local.stability == "locally asymptotically stable"
