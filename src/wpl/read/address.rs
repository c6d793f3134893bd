//! IP addresses and networks.

use std::net::IpAddr;

use super::Read;
use crate::scalar::encoding::hex_digit;
use crate::wpl::value::Address;

pub fn address(text: &str) -> Read<'_, Address> {
    let bytes = text.as_bytes();
    let (address, length) = match v4(bytes) {
        Some((octets, length)) => (Address::v4(octets), length),
        None if text.starts_with("localhost") => (Address::v4([127, 0, 0, 1]), "localhost".len()),
        None => v6(bytes)?,
    };
    Some((address, &text[length..]))
}

/// An address and the length of its prefix.
pub fn network(text: &str) -> Read<'_, (IpAddr, u8)> {
    let (address, rest) = address(text)?;
    let (digits, rest) = super::number::digits(rest.strip_prefix('/')?);
    let length = digits.parse().ok().filter(|_| digits.len() <= 3)?;
    (length <= if address.version == 4 { 32 } else { 128 })
        .then_some(((address.to_std(), length), rest))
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
pub fn v6(bytes: &[u8]) -> Option<(Address, usize)> {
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
    Some((Address { version: 6, octets: bits.to_be_bytes() }, end))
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

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::wpl::read::whole;

    proptest! {
        #![proptest_config(ProptestConfig { cases: 4000, rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn whole_addresses_are_those_of_the_standard_library(
            text in "(::)?([0-9a-fA-F]{1,4}:){0,7}(:|[0-9a-f]{1,5}:)?([0-9a-f]{1,4}:){0,2}([0-9a-f]{0,4}|([12]?[0-9]{1,2}\\.){3}[0-9]{1,3})"
        ) {
            prop_assert_eq!(whole(address(&text)).map(Address::to_std), text.parse().ok());
        }
    }

    #[test]
    fn an_address_ends_with_its_last_whole_group() {
        for (text, rest) in [
            ("::1:51000", ":51000"),
            ("1:2:3:4:5:6:7:8:80", ":80"),
            ("1.2.3.4.80", ".80"),
            ("::1:", ":"),
        ] {
            assert_eq!(address(text).unwrap().1, rest, "{text}");
        }
        assert!(address("192.0.2.2560").is_none());
    }
}
