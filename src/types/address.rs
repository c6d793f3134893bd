//! IP addresses in the form that columns store.

use std::net::IpAddr;

/// 4 or 6, then the address in network order, padded with zeros. Byte order is address order.
///
/// A column from elsewhere may hold any other bytes, which are no address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Address(pub(crate) [u8; Address::WIDTH]);

impl Address {
    pub(crate) const WIDTH: usize = 17;

    #[inline]
    pub(crate) fn to_ip(self) -> Option<IpAddr> {
        match self.0 {
            [4, a, b, c, d, padding @ ..] if padding == [0; 12] => Some([a, b, c, d].into()),
            [6, octets @ ..] => Some(octets.into()),
            _ => None,
        }
    }
}

impl From<IpAddr> for Address {
    #[inline]
    fn from(address: IpAddr) -> Self {
        let mut bytes = [0; Self::WIDTH];
        match address {
            IpAddr::V4(v4) => bytes[1..5].copy_from_slice(&v4.octets()),
            IpAddr::V6(v6) => bytes[1..].copy_from_slice(&v6.octets()),
        }
        bytes[0] = if address.is_ipv4() { 4 } else { 6 };
        Self(bytes)
    }
}
