"""What a UDP datagram is called when it holds no message."""

IKE, OTHER_UDP = "IKE", "other UDP"
UDP_PORTS = {
    53: "DNS", 67: "DHCP", 123: "NTP", 500: IKE, 547: "DHCPv6", 716: "PANA", 1701: "L2TP",
    2083: "RADIUS over DTLS", 4500: IKE, 4729: "GSMTAP", 5246: "CAPWAP control",
    5353: "mDNS",
}  # fmt: skip


def name_by_ports(from_port: int, to_port: int) -> str:
    return UDP_PORTS.get(to_port) or UDP_PORTS.get(from_port) or OTHER_UDP
