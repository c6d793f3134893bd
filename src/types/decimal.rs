//! Exact numbers as digits and a scale: how many of the digits follow the point.

use std::io::Write;

pub(crate) const MAX_DIGITS: u8 = 38;

pub(crate) fn digit_count(digits: i128) -> u8 {
    digits.unsigned_abs().checked_ilog10().map_or(0, |log| log as u8 + 1)
}

/// The digits of the same number with `wanted` of them after the point, if there are such.
pub(crate) fn rescaled(digits: i128, scale: i8, wanted: i8) -> Option<i128> {
    let unit = 10_i128.checked_pow(scale.abs_diff(wanted).into());
    match unit {
        _ if digits == 0 => Some(0),
        Some(unit) if wanted >= scale => digits.checked_mul(unit),
        unit => unit.filter(|unit| digits % unit == 0).map(|unit| digits / unit),
    }
}

/// The float nearest to `digits` × 10^-`scale`.
pub(crate) fn decimal_to_float(digits: i128, scale: i8) -> f64 {
    // Where both numbers are exact floats, one division rounds correctly.
    if digits.unsigned_abs() <= 1 << 53 && (0..=18).contains(&scale) {
        return digits as i64 as f64 / 10_i64.pow(scale as u32) as f64;
    }
    let mut buffer = std::io::Cursor::new([0; 48]);
    let written = write!(buffer, "{digits}e{}", -i16::from(scale)).ok();
    let text = written
        .and_then(|()| std::str::from_utf8(&buffer.get_ref()[..buffer.position() as usize]).ok());
    text.and_then(|text| text.parse().ok())
        .expect("forty digits and an exponent fit the buffer and parse")
}
