//! The address on which the service listens, and at which it is found.

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs};

pub(super) const DEFAULT_LISTEN: &str = "127.0.0.1:8080";

pub(super) fn parse_address(text: &str) -> Result<SocketAddr, String> {
    let first = text.to_socket_addrs().ok().and_then(|mut addresses| addresses.next());
    first.ok_or_else(|| format!("expected an address and a port, such as {DEFAULT_LISTEN}"))
}

/// Where a program on this machine finds a service that listens on `address`.
pub(super) fn reachable(mut address: SocketAddr) -> SocketAddr {
    if address.ip().is_unspecified() {
        address.set_ip(if address.is_ipv4() {
            Ipv4Addr::LOCALHOST.into()
        } else {
            Ipv6Addr::LOCALHOST.into()
        });
    }
    address
}
