//! Reads and writes the numbers in lines of delimited text, which is most of the work on a long table.

use std::fmt::Write;

/// A mantissa of up to this many digits, and its power of ten, are exact. So their quotient is correctly rounded.
const EXACT_DIGITS: usize = 15;
const POWERS: [f64; EXACT_DIGITS + 1] =
    [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];

/// The cells of the `used` columns, row by row, with NaN for a gap.
///
/// `None` unless each line has a cell for each entry of `used`, and each used one is a finite number or a gap.
pub fn parse_numbers(lines: &[impl AsRef<[u8]>], delimiter: u8, used: &[bool]) -> Option<Vec<f64>> {
    let mut values = Vec::with_capacity(lines.len() * used.len());
    for line in lines {
        let mut rest = Some(line.as_ref());
        for &wanted in used {
            let text = rest?;
            let (value, read) = leading_decimal(text);
            let length = read + text[read..].iter().position(|&byte| byte == delimiter).unwrap_or(text.len() - read);
            if wanted {
                values.push(value.filter(|_| length == read).or_else(|| any_number(&text[..length]))?);
            }
            rest = text.get(length + 1..);
        }
        if rest.is_some() {
            return None;
        }
    }
    Some(values)
}

/// The short decimal that the text starts with, if any, and how many bytes were looked at.
fn leading_decimal(text: &[u8]) -> (Option<f64>, usize) {
    let negative = text.first() == Some(&b'-');
    let (mut mantissa, mut at) = (0_u64, usize::from(negative));
    let mut digits = |at: &mut usize| {
        let start = *at;
        while let Some(byte) = text.get(*at).filter(|byte| byte.is_ascii_digit()) {
            mantissa = mantissa.wrapping_mul(10).wrapping_add(u64::from(byte - b'0'));
            *at += 1;
        }
        *at - start
    };
    let (whole, mut decimals) = (digits(&mut at), 0);
    if text.get(at) == Some(&b'.') {
        at += 1;
        decimals = digits(&mut at);
    }
    let size = (1..=EXACT_DIGITS).contains(&(whole + decimals)).then(|| mantissa as f64 / POWERS[decimals]);
    (size.map(|size| if negative { -size } else { size }), at)
}

fn any_number(cell: &[u8]) -> Option<f64> {
    match std::str::from_utf8(cell).ok()?.trim_matches(' ') {
        "" | "NA" | "nan" | "NaN" => Some(f64::NAN),
        text => text.parse().ok().filter(|value: &f64| value.is_finite()),
    }
}

/// Appends the shortest text that reads back as this number, laid out as Python does. NaN is a gap.
pub fn write_number(text: &mut String, value: f64) {
    let start = text.len();
    if value.is_nan() || write!(text, "{value:?}").is_err() {
        return;
    }
    // Python's exponent has a sign and two digits at least.
    if let Some(mark) = text[start..].find('e').map(|place| start + place + 1) {
        if !text[mark..].starts_with('-') {
            text.insert(mark, '+');
        }
        if text.len() == mark + 2 {
            text.insert(mark + 1, '0');
        }
    }
}
