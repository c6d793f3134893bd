//! Single values from and to their text form.

use std::io::Write;
use std::net::{IpAddr, Ipv6Addr};

/// 4 or 6, then the address big-endian, padded with zeros. Byte order is address order.
pub(crate) type Address = [u8; 17];

const MICROS_A_SECOND: i64 = 1_000_000;
const EPOCH: jiff::civil::DateTime = jiff::civil::datetime(1970, 1, 1, 0, 0, 0, 0);

pub(crate) fn parse_digit(text: &str) -> Option<i64> {
    text.parse().ok()
}

pub(crate) fn parse_float(text: &str) -> Option<f64> {
    // The only words that Rust reads as floats are the infinities and NaN.
    text.parse().ok().filter(|number: &f64| number.is_finite())
}

pub(crate) fn parse_bool(text: &str) -> Option<bool> {
    text.parse().ok()
}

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

/// `YYYY-MM-DD HH:MM:SS`, or with a `T`.
pub(crate) fn parse_time(text: &str) -> Option<i64> {
    let bytes: &[u8; 19] = text.as_bytes().try_into().ok()?;
    if !matches!(
        [bytes[4], bytes[7], bytes[10], bytes[13], bytes[16]],
        [b'-', b'-', b' ' | b'T', b':', b':']
    ) {
        return None;
    }
    let pair = |at: usize| {
        let (tens, ones) = (bytes[at].wrapping_sub(b'0'), bytes[at + 1].wrapping_sub(b'0'));
        (tens < 10 && ones < 10).then(|| (tens * 10 + ones) as i8)
    };
    let year = i16::from(pair(0)?) * 100 + i16::from(pair(2)?);
    jiff::civil::DateTime::new(year, pair(5)?, pair(8)?, pair(11)?, pair(14)?, pair(17)?, 0)
        .ok()
        .map(from_civil)
}

/// Microseconds on the wall clock, cut to whole seconds.
pub(crate) fn from_civil(time: jiff::civil::DateTime) -> i64 {
    time.duration_since(EPOCH).as_micros().div_euclid(MICROS_A_SECOND.into()) as i64
        * MICROS_A_SECOND
}

/// `None` beyond the years ±9999.
pub(crate) fn to_civil(micros: i64) -> Option<jiff::civil::DateTime> {
    match jiff::Timestamp::from_microsecond(micros) {
        Ok(instant) => Some(jiff::tz::Offset::UTC.to_datetime(instant)),
        Err(_) => EPOCH.checked_add(jiff::SignedDuration::from_micros(micros)).ok(),
    }
}

/// Room for the text of any digit or address, and for the `put` functions to overshoot it.
pub(crate) type Window = [u8; WINDOW];
pub(crate) const WINDOW: usize = 48;

/// Appends what `put` writes, given its length.
#[inline(always)]
fn append(out: &mut Vec<u8>, put: impl FnOnce(&mut Window) -> usize) {
    let mut window = [0; WINDOW];
    let length = put(&mut window);
    out.extend_from_slice(&window[..length]);
}

pub(crate) fn write_digit(number: i64, out: &mut Vec<u8>) {
    append(out, |window| put_digit(number, window));
}

pub(crate) fn write_ip(address: &Address, out: &mut Vec<u8>) {
    append(out, |window| put_ip(address, window));
}

/// Hexadecimal groups with colons between them.
pub(crate) fn write_groups(groups: &[u16], out: &mut Vec<u8>) {
    append(out, |window| put_groups(groups, window));
}

/// The eight ASCII digits of a number under 10^8, the first in the lowest byte.
#[inline(always)]
fn eight_digits(number: u32) -> u64 {
    let fours = u64::from(number / 10_000) | u64::from(number % 10_000) << 32;
    let high_twos = ((fours * 10_486) >> 20) & 0x7f_0000_007f;
    let twos = high_twos | (fours - high_twos * 100) << 16;
    let tens = ((twos * 103) >> 10) & 0x000f_000f_000f_000f;
    (tens | (twos - tens * 10) << 8) | 0x3030_3030_3030_3030
}

/// Writes eight bytes, and gives how many of them are the text.
#[inline(always)]
fn put_short_digit(number: u32, out: &mut [u8]) -> usize {
    let digits = eight_digits(number);
    let zeros = ((digits & 0x0f0f_0f0f_0f0f_0f0f) | 1 << 56).trailing_zeros() / 8;
    out[..8].copy_from_slice(&(digits >> (8 * zeros)).to_le_bytes());
    8 - zeros as usize
}

#[inline(always)]
pub(crate) fn put_digit(number: i64, window: &mut Window) -> usize {
    match u32::try_from(number) {
        Ok(short @ ..100_000_000) => put_short_digit(short, window),
        _ => {
            window[0] = b'-';
            let sign = usize::from(number < 0);
            sign + put_magnitude(number.unsigned_abs(), &mut window[sign..])
        }
    }
}

fn put_magnitude(number: u64, out: &mut [u8]) -> usize {
    let (high, low) = (number / 100_000_000, (number % 100_000_000) as u32);
    if high == 0 {
        return put_short_digit(low, out);
    }
    let length = put_magnitude(high, out);
    out[length..length + 8].copy_from_slice(&eight_digits(low).to_le_bytes());
    length + 8
}

pub(crate) fn write_float(number: f64, out: &mut Vec<u8>) {
    _ = write!(out, "{number}");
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

/// `2025-03-09 08:05:00`, with 3 or 6 more digits if it has a fraction. Beyond the calendar, the microseconds.
pub(crate) fn write_time(micros: i64, out: &mut Vec<u8>) {
    let Some(time) = to_civil(micros) else { return write_digit(micros, out) };
    if time.year() < 0 {
        out.push(b'-');
    }
    let date = u32::from(time.year().unsigned_abs()) * 10_000
        + time.month() as u32 * 100
        + time.day() as u32;
    let clock = time.hour() as u32 * 10_000 + time.minute() as u32 * 100 + time.second() as u32;
    let (d, c) = (eight_digits(date).to_le_bytes(), eight_digits(clock).to_le_bytes());
    out.extend_from_slice(&[
        d[0], d[1], d[2], d[3], b'-', d[4], d[5], b'-', d[6], d[7], b' ', c[2], c[3], b':', c[4],
        c[5], b':', c[6], c[7],
    ]);
    let fraction = micros.rem_euclid(MICROS_A_SECOND) as u32;
    if fraction != 0 {
        out.push(b'.');
        out.extend_from_slice(
            &eight_digits(fraction).to_le_bytes()
                [2..if fraction.is_multiple_of(1000) { 5 } else { 8 }],
        );
    }
}

/// Bytes as themselves if they are UTF-8, else in hexadecimal.
pub(crate) fn write_bytes(bytes: &[u8], out: &mut Vec<u8>) {
    if std::str::from_utf8(bytes).is_ok() {
        out.extend_from_slice(bytes);
    } else {
        bytes.iter().for_each(|byte| _ = write!(out, "{byte:02x}"));
    }
}

/// With its quotes.
pub(crate) fn write_json_string(text: &str, out: &mut Vec<u8>) {
    _ = serde_json::to_writer(out, text);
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

    #[test]
    fn digits_at_every_boundary() {
        let powers = (0..19).map(|exponent| 10i64.pow(exponent));
        let near = powers.flat_map(|power| [power - 1, power, power + 1, -power]);
        for number in near.chain([i64::MIN, i64::MAX]).chain(0..20_000) {
            assert_eq!(written(|out| write_digit(number, out)), number.to_string());
        }
    }

    #[test]
    fn times_are_strict_and_keep_their_fraction() {
        for bad in [
            "2025-02-30 00:00:00",
            "2025-03-09 24:00:00",
            "2025-3-9 08:05:00",
            "2025-03-09",
            "2025-03-09 08:05:0é",
        ] {
            assert_eq!(parse_time(bad), None, "{bad}");
        }
        assert_eq!(written(|out| write_time(-1, out)), "1969-12-31 23:59:59.999999");
        assert_eq!(written(|out| write_time(1_500_000, out)), "1970-01-01 00:00:01.500");
        assert_eq!(
            written(|out| write_time(parse_time("9999-12-31T23:59:59").unwrap(), out)),
            "9999-12-31 23:59:59"
        );
        assert_eq!(written(|out| write_time(i64::MIN, out)), i64::MIN.to_string());
    }

    proptest! {
           #![proptest_config(ProptestConfig {
               cases: 2000,
               rng_seed: proptest::test_runner::RngSeed::Fixed(6),
               ..Default::default()
           })]

           #[test]
           fn digits_agree_with_the_standard_library(number: i64, shift in 0..64u32) {
               let number: i64 = number >> shift;
    prop_assert_eq!(written(|out| write_digit(number, out)), number.to_string());
           }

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
