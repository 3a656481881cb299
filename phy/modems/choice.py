"""Which modem serves what a user gives a link."""

from lattice.chains.base import Chain
from lattice.codes.base import Code, as_chain
from phy.modems.amplitudes.modem import LowRateModem
from phy.modems.base import LinkModem
from phy.modems.binary.modem import BinaryModem
from phy.modems.lattice.modem import LatticeModem
from phy.modems.modem import Modem


def link_modem(chain: Chain | Code | Modem) -> LinkModem:
    """A chain, a code or a `Modem`, behind the one boundary."""
    if isinstance(chain, Modem):
        return BinaryModem(chain)
    lattices = as_chain(chain)
    if amplitudes := getattr(lattices, "amplitude_chain", None):
        return LowRateModem(lattices, amplitudes)
    return LatticeModem(lattices)
