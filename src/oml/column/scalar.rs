//! Single values from and to their text form.

use std::net::{IpAddr, Ipv6Addr};

use crate::scalar::sink::{Window, append};

/// 4 or 6, then the address big-endian, padded with zeros. Byte order is address order.
pub(crate) type Address = [u8; 17];

pub(crate) fn parse_ip(text: &str) -> Option<Address> {
    let mut address = [0; 17];
    match text.parse().ok()? {
        IpAddr::V4(v4) => {
            address[0] = 4;
            address[1..5].copy_from_slice(&v4.octets());
        }
        IpAddr::V6(v6) => {
            address[0] = 6;
            address[1..].copy_from_slice(&v6.octets());
        }
    }
    Some(address)
}

pub(crate) fn write_ip(address: &Address, out: &mut Vec<u8>) {
    append(out, |window| put_ip(address, window));
}

/// Hexadecimal groups with colons between them.
pub(crate) fn write_groups(groups: &[u16], out: &mut Vec<u8>) {
    append(out, |window| put_groups(groups, window));
}

/// Each octet's digits and a dot, and how many bytes that makes.
static OCTETS: [([u8; 4], u8); 256] = {
    let mut table = [([0; 4], 0); 256];
    let mut octet = 0;
    while octet < 256 {
        let [hundreds, tens, ones] =
            [b'0' + (octet / 100) as u8, b'0' + (octet / 10 % 10) as u8, b'0' + (octet % 10) as u8];
        table[octet] = match octet {
            0..10 => ([ones, b'.', 0, 0], 2),
            10..100 => ([tens, ones, b'.', 0], 3),
            _ => ([hundreds, tens, ones, b'.'], 4),
        };
        octet += 1;
    }
    table
};

#[inline(always)]
pub(crate) fn put_ip(address: &Address, window: &mut Window) -> usize {
    if address[0] != 4 {
        return put_ipv6(address, window);
    }
    let mut length = 0;
    for &octet in &address[1..5] {
        let (digits, count) = OCTETS[usize::from(octet)];
        window[length..length + 4].copy_from_slice(&digits);
        length += usize::from(count & 7);
    }
    length - 1
}

/// RFC 5952: the first longest run of two or more zero groups is `::`.
#[inline(never)]
fn put_ipv6([_, octets @ ..]: &Address, window: &mut Window) -> usize {
    let address = Ipv6Addr::from(*octets);
    if address.to_ipv4_mapped().is_some() {
        let text = address.to_string();
        window[..text.len()].copy_from_slice(text.as_bytes());
        return text.len();
    }
    let groups = address.segments();
    let zeros = groups.iter().rev().fold(0u32, |zeros, &group| zeros << 1 | u32::from(group == 0));
    // Each round keeps the starts of the runs that are one group longer.
    let (mut starts, mut run) = (zeros, 1);
    while starts & starts >> 1 != 0 {
        starts &= starts >> 1;
        run += 1;
    }
    if run == 1 {
        return put_groups(&groups, window);
    }
    let gap = starts.trailing_zeros() as usize;
    let length = put_groups(&groups[..gap], window);
    window[length..length + 2].copy_from_slice(b"::");
    length + 2 + put_groups(&groups[gap + run..], &mut window[length + 2..])
}

fn put_groups(groups: &[u16], out: &mut [u8]) -> usize {
    let mut length = 0;
    for &group in groups {
        let hex = |shift: u16| u64::from(b"0123456789abcdef"[usize::from(group >> shift & 15)]);
        let text = hex(12) | hex(8) << 8 | hex(4) << 16 | hex(0) << 24 | u64::from(b':') << 32;
        let zeros = (group | 1).leading_zeros() / 4;
        out[length..length + 8].copy_from_slice(&(text >> (8 * zeros)).to_le_bytes());
        length += 5 - zeros as usize;
    }
    length.saturating_sub(1)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn written(write: impl FnOnce(&mut Vec<u8>)) -> String {
        let mut out = b"<".to_vec();
        write(&mut out);
        String::from_utf8(out).unwrap()[1..].to_owned()
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 2000,
            rng_seed: proptest::test_runner::RngSeed::Fixed(6),
            ..Default::default()
        })]

        #[test]
        fn addresses_agree_with_the_standard_library(
            v4: [u8; 4],
            v6 in prop::array::uniform8(prop_oneof![4 => Just(0), 1 => Just(0xffff), 1 => 0..300u16, 1 => any::<u16>()]),
        ) {
            for text in [IpAddr::from(v4).to_string(), IpAddr::from(v6).to_string()] {
                prop_assert_eq!(written(|out| write_ip(&parse_ip(&text).unwrap(), out)), text);
            }
        }
    }
}
