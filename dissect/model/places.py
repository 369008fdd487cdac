"""Where in the inputs something was found, and the addresses of those who sent it."""

from binascii import unhexlify
from functools import lru_cache
from typing import NamedTuple


class Place(NamedTuple):
    """A frame of a capture, numbered from 1 as in Wireshark, or a line of a text file."""

    source: str
    frame: int | None = None
    line: int | None = None

    @property
    def within_source(self) -> str:
        if self.frame is not None:
            return f"frame {self.frame}"
        return "" if self.line is None else f"line {self.line}"

    def __str__(self) -> str:
        source, within = self.source, self.within_source
        return f"{source}, {within}" if source and within else source or within


class Endpoint(NamedTuple):
    """A MAC address, or an IP address with a port."""

    address: bytes
    port: int | None = None

    @property
    def host(self) -> str:
        return str(self) if self.port is None else str(self).rpartition(":")[0].strip("[]")

    @lru_cache(maxsize=4096)  # noqa: B019 (the same few ends serve many logins)
    def __str__(self) -> str:
        if self.port is None:
            return self.address.hex(":")
        if len(self.address) == 4:
            return "{}.{}.{}.{}:{}".format(*self.address, self.port)
        import ipaddress

        return f"[{ipaddress.IPv6Address(self.address)}]:{self.port}"


def mac_address(calling_station_id: bytes | None) -> bytes | None:
    digits = (calling_station_id or b"").translate(None, b"-:. ")
    try:
        return unhexlify(digits) if len(digits) == 12 else None
    except ValueError:
        return None
