"""Finding instruments."""

import warnings

from ..errors import DeviceError


def find_resources() -> list[str]:
    """The addresses that VISA can see. Broadcasts on the network: call it only when asked to.

    A raw socket, and so a DLC pro, is never listed.
    """
    from .link import resource_manager

    try:
        with warnings.catch_warnings():
            # pyvisa-py warns of each optional package that would widen the search.
            warnings.simplefilter("ignore")
            return sorted(set(resource_manager("").list_resources()))
    except Exception as error:  # Each VISA library fails in a way of its own.
        raise DeviceError("VISA", f"the search failed ({error}); type the address") from error
