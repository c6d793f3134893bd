//! IP addresses from and to text.

use std::fmt;
use std::net::{IpAddr, Ipv6Addr};

use super::encoding::{HEX_DIGITS, hex_digit, write_hex};
use super::sink::{Sink, WINDOW, Window, append};
use crate::types::Address;

pub(crate) fn read(text: &str) -> Option<Address> {
    read_start(text.as_bytes())
        .filter(|&(_, length)| length == text.len())
        .map(|(address, _)| address)
}

/// The address that `bytes` start with, and its length.
#[inline]
pub(crate) fn read_start(bytes: &[u8]) -> Option<(Address, usize)> {
    v4(bytes).map(|(octets, length)| (IpAddr::from(octets).into(), length)).or_else(|| v6(bytes))
}

fn v4(bytes: &[u8]) -> Option<([u8; 4], usize)> {
    let mut octets = [0; 4];
    let mut at = 0;
    for (index, octet) in octets.iter_mut().enumerate() {
        if index > 0 {
            at += (*bytes.get(at)? == b'.').then_some(1)?;
        }
        let count = bytes[at..].iter().take(4).take_while(|byte| byte.is_ascii_digit()).count();
        if count == 0 || (count > 1 && bytes[at] == b'0') {
            return None;
        }
        let number =
            bytes[at..at + count].iter().fold(0, |sum, digit| sum * 10 + u32::from(digit - b'0'));
        *octet = number.try_into().ok()?;
        at += count;
    }
    Some((octets, at))
}

/// The longest IPv6 address that ends with a whole group, and its length.
fn v6(bytes: &[u8]) -> Option<(Address, usize)> {
    let mut bits = 0u128;
    let mut count = 0;
    // The groups before `::`, once it has been met.
    let mut head = bytes.starts_with(b"::").then_some((0u128, 0));
    let mut at = if head.is_some() { 2 } else { 0 };
    let mut end = at;
    loop {
        let room = if head.is_some() { 7 } else { 8 } - count;
        let Some((group, length)) = group(&bytes[at..]).filter(|_| room > 0) else { break };
        let next = at + length;
        if bytes.get(next) == Some(&b'.')
            && room >= 2
            && let Some((octets, length)) = v4(&bytes[at..])
        {
            (bits, count, end) =
                (bits << 32 | u128::from(u32::from_be_bytes(octets)), count + 2, at + length);
            break;
        }
        (bits, count, end) = (bits << 16 | u128::from(group), count + 1, next);
        match bytes[next..] {
            [b':', b':', ..] if head.is_none() && count < 8 => {
                (head, bits, at, end) = (Some((bits, count)), 0, next + 2, next + 2);
            }
            [b':', ..] => at = next + 1,
            _ => break,
        }
    }
    match head {
        Some((head, groups)) => bits |= head.unbounded_shl(16 * (8 - groups)),
        None if count < 8 => return None,
        None => {}
    }
    Some((IpAddr::from(bits.to_be_bytes()).into(), end))
}

/// One to four hex digits that no fifth follows.
#[inline]
fn group(bytes: &[u8]) -> Option<(u32, usize)> {
    let (mut number, mut length) = (0, 0);
    while let Some(digit) = bytes.get(length).and_then(|&byte| hex_digit(byte)) {
        if length == 4 {
            return None;
        }
        (number, length) = (number << 4 | u32::from(digit), length + 1);
    }
    (length > 0).then_some((number, length))
}

pub(crate) fn write(address: Address, out: &mut impl Sink) {
    append(out, |window| put(address, window));
}

/// Hexadecimal groups with colons between them.
pub(crate) fn write_groups(groups: &[u16], out: &mut impl Sink) {
    append(out, |window| put_groups(groups, window));
}

impl fmt::Display for Address {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut window = [0; WINDOW];
        let length = put(*self, &mut window);
        out.pad(str::from_utf8(&window[..length]).map_err(|_| fmt::Error)?)
    }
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

/// Bytes that are no address are written in hexadecimal.
#[inline(always)]
pub(crate) fn put(address: Address, window: &mut Window) -> usize {
    let octets = match address.to_ip() {
        Some(IpAddr::V4(v4)) => v4.octets(),
        Some(IpAddr::V6(v6)) => return put_v6(v6, window),
        None => return put_hex(address, window),
    };
    let mut length = 0;
    for octet in octets {
        let (digits, count) = OCTETS[usize::from(octet)];
        window[length..length + 4].copy_from_slice(&digits);
        length += usize::from(count & 7);
    }
    length - 1
}

#[cold]
fn put_hex(address: Address, window: &mut Window) -> usize {
    let mut text = Vec::new();
    write_hex(&address.0, &mut text);
    window[..text.len()].copy_from_slice(&text);
    text.len()
}

/// RFC 5952: the first longest run of two or more zero groups is `::`.
#[inline(never)]
fn put_v6(address: Ipv6Addr, window: &mut Window) -> usize {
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
        let hex = |shift: u16| u64::from(HEX_DIGITS[usize::from(group >> shift & 15)]);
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

    proptest! {
        #![proptest_config(ProptestConfig { cases: 4000, rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn addresses_are_read_as_the_standard_library_does(
            text in "(::)?([0-9a-fA-F]{1,4}:){0,7}(:|[0-9a-f]{1,5}:)?([0-9a-f]{1,4}:){0,2}([0-9a-f]{0,4}|([12]?[0-9]{1,2}\\.){3}[0-9]{1,3})"
        ) {
            prop_assert_eq!(read(&text).and_then(Address::to_ip), text.parse().ok());
        }

        #[test]
        fn addresses_are_written_as_the_standard_library_does(
            v4: [u8; 4],
            v6 in prop::array::uniform8(prop_oneof![4 => Just(0), 1 => Just(0xffff), 1 => 0..300u16, 1 => any::<u16>()]),
        ) {
            for text in [IpAddr::from(v4).to_string(), IpAddr::from(v6).to_string()] {
                prop_assert_eq!(read(&text).unwrap().to_string(), text);
            }
            prop_assert_eq!(Address([4; 17]).to_string(), "04".repeat(17));
        }
    }
}
