//! Sets of IP networks.

use std::net::IpAddr;

use ipnet::IpNet;

/// Reads `address/length`, or a plain address as one host.
pub(crate) fn parse_network(text: &str) -> Option<IpNet> {
    let Some((address, length)) = text.split_once('/') else {
        return text.parse::<IpAddr>().ok().map(IpNet::from);
    };
    let length =
        length.parse().ok().filter(|_| length.bytes().all(|byte| byte.is_ascii_digit()))?;
    IpNet::new(address.parse().ok()?, length).ok()
}

/// Disjoint address ranges, sorted, for each family.
#[derive(Debug, Default)]
pub(crate) struct Networks {
    v4: Vec<(u32, u32)>,
    v6: Vec<(u128, u128)>,
}

impl Networks {
    pub(crate) fn new(networks: &[IpNet]) -> Self {
        let mut set = Self::default();
        for network in networks {
            match network {
                IpNet::V4(network) => {
                    set.v4.push((network.network().into(), network.broadcast().into()))
                }
                IpNet::V6(network) => {
                    set.v6.push((network.network().into(), network.broadcast().into()))
                }
            }
        }
        merge(&mut set.v4);
        merge(&mut set.v6);
        set
    }

    /// `None` where `text` is no address.
    pub(crate) fn contains(&self, text: &str) -> Option<bool> {
        Some(match text.parse().ok()? {
            IpAddr::V4(address) => covers(&self.v4, address.into()),
            IpAddr::V6(address) => covers(&self.v6, address.into()),
        })
    }

    pub(crate) fn range_count(&self) -> usize {
        self.v4.len() + self.v6.len()
    }
}

fn merge<T: Ord + Copy>(ranges: &mut Vec<(T, T)>) {
    ranges.sort_unstable();
    ranges.dedup_by(|next, kept| {
        let overlaps = next.0 <= kept.1;
        if overlaps {
            kept.1 = kept.1.max(next.1);
        }
        overlaps
    });
}

fn covers<T: Ord + Copy>(ranges: &[(T, T)], address: T) -> bool {
    ranges
        .get(ranges.partition_point(|range| range.1 < address))
        .is_some_and(|range| range.0 <= address)
}
