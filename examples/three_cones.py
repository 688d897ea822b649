"""The regions that SOS, SDSOS and DSOS prove for one Lyapunov function, on one figure."""

import lyapsos as ls
from lyapsos.plot import plot_regions

system = ls.load("chain-3").taylor(3)
regions = [ls.region_of_attraction(system, cone=cone) for cone in ("sos", "sdsos", "dsos")]
for region in regions:
    print(region)
    assert ls.verify(region.certificate, system)

plot_regions(regions, ["q3", "w3"]).figure.savefig("three-cones.png", dpi=110)
