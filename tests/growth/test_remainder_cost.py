"""What a search proposes in many states is what gets proved."""

import lyapsos as ls


def test_a_proposal_is_proved_nearly_whole(monkeypatch):
    # Four states then get no higher degree than thirty do.
    monkeypatch.setattr("lyapsos.regions.enclosure_search._LARGEST_SIDE_OF_ONE_CASE", 14)
    monkeypatch.setattr("lyapsos.growth.counterexamples._MOST_ROUNDS", 2)
    size = 2
    dynamics = {f"d{i}": f"w{i}" for i in range(size)}
    for i in range(size):
        left, right = (f"sin(d{i} - d{(i + k) % size})" for k in (-1, 1))
        dynamics[f"w{i}"] = f"-w{i}/2 - 2*sin(d{i}) - {left} - {right}"
    region = ls.maximize_region(ls.System(dynamics), degree=2)
    proposed = max(each.size for each in region.history if not each.is_proved)
    assert region.volume > 0.9 * proposed > region.history[0].size
