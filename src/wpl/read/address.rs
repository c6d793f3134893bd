//! IP addresses and networks.

use super::Read;
use crate::scalar::address::read_start;
use crate::types::Address;

pub fn address(text: &str) -> Read<'_, Address> {
    match read_start(text.as_bytes()) {
        Some((address, length)) => Some((address, &text[length..])),
        None => {
            Some((std::net::IpAddr::from([127, 0, 0, 1]).into(), text.strip_prefix("localhost")?))
        }
    }
}

/// An address and the length of its prefix.
pub fn network(text: &str) -> Read<'_, (Address, u8)> {
    let (address, rest) = address(text)?;
    let (digits, rest) = super::number::digits(rest.strip_prefix('/')?);
    let length = digits.parse().ok().filter(|_| digits.len() <= 3)?;
    (length <= if address.0[0] == 4 { 32 } else { 128 }).then_some(((address, length), rest))
}

#[cfg(test)]
mod tests {
    use super::*;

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
