//! Sets of IP networks.

use std::net::IpAddr;

use ipnet::IpNet;

use super::address;
use crate::types::Datum;

/// Reads `address/length`, or a plain address as one host.
pub(crate) fn parse_network(text: &str) -> Option<IpNet> {
    let Some((address, length)) = text.split_once('/') else {
        return text.parse::<IpAddr>().ok().map(IpNet::from);
    };
    let length =
        length.parse().ok().filter(|_| length.bytes().all(|byte| byte.is_ascii_digit()))?;
    IpNet::new(address.parse().ok()?, length).ok()
}

/// An address's family and number, which order as addresses do.
pub(crate) type AddressKey = (u8, u128);

/// Of an address or of the text of one.
#[inline]
pub(crate) fn address_key(value: Datum<'_>) -> Option<AddressKey> {
    match value {
        Datum::Address(address) => address.to_ip().map(key_of),
        _ => address::read(value.as_str()?)?.to_ip().map(key_of),
    }
}

#[inline]
fn key_of(address: IpAddr) -> AddressKey {
    match address {
        IpAddr::V4(v4) => (4, v4.to_bits().into()),
        IpAddr::V6(v6) => (6, v6.to_bits()),
    }
}

/// A set of addresses, as the sorted keys at which it starts and stops in turn. So an address is
/// inside if an odd number of edges are at or below it.
#[derive(Clone, Debug)]
pub(crate) struct Networks {
    pub(crate) edges: Vec<AddressKey>,
}

impl Networks {
    pub(crate) fn new(networks: &[IpNet]) -> Self {
        let bounds = |network: &IpNet| {
            let (family, last) = key_of(network.broadcast());
            [
                key_of(network.network()),
                last.checked_add(1).map_or((family + 1, 0), |end| (family, end)),
            ]
        };
        let mut ranges: Vec<_> = networks.iter().map(bounds).collect();
        ranges.sort_unstable();
        ranges.dedup_by(|[start, end], [_, kept_end]| {
            let touches = start <= kept_end;
            if touches {
                *kept_end = (*kept_end).max(*end);
            }
            touches
        });
        Self { edges: ranges.into_flattened() }
    }

    /// Every other address.
    pub(crate) fn complement(&self) -> Self {
        let (first, beyond) = ((4, 0), (7, 0));
        let mut edges = [&[first], &self.edges[..], &[beyond]].concat();
        // An edge that is there twice bounds nothing.
        edges = edges
            .chunk_by(|a, b| a == b)
            .filter(|same| same.len() == 1)
            .map(|same| same[0])
            .collect();
        Self { edges }
    }

    /// `None` where `value` is no address.
    pub(crate) fn contains(&self, value: Datum<'_>) -> Option<bool> {
        let key = address_key(value)?;
        Some(self.edges.partition_point(|&edge| edge <= key) % 2 == 1)
    }
}
