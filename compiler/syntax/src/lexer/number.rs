//! Integers and floats.

use klc_diagnostics::{Code, Diagnostic};

use super::Lexer;
use crate::ast::{ExpressionKind, Float, Integer};
use crate::token::TokenKind;

impl Lexer<'_> {
    /// Takes everything that looks like part of the number, so that a bad one is one error.
    pub(super) fn number(&mut self) -> TokenKind {
        let start = self.offset;
        self.offset += usize::from(matches!(self.peek(0), b'+' | b'-'));
        let digits_start = self.offset;
        let hexadecimal = self.peek(0) == b'0' && self.peek(1) == b'x';
        loop {
            self.skip_name_bytes();
            let signed_exponent = matches!(self.peek(0), b'+' | b'-')
                && self.peek(1).is_ascii_digit()
                && !hexadecimal
                && self.text[..self.offset].ends_with(['e', 'E']);
            if !signed_exponent && (self.peek(0) != b'.' || self.peek(1) == b'.') {
                break;
            }
            self.offset += 1;
        }
        let (sign, digits) = self.text[start..self.offset].split_at(digits_start - start);
        let span = self.range(start, self.offset);
        let diagnostic = match value(digits, sign == "-") {
            Ok(value) => return TokenKind::Literal(self.literal(value)),
            Err(Fault::IntegerTooLarge) => {
                let message = "this constant is past the limit of 128 bits";
                Diagnostic::new(Code::ConstantTooLarge, span, message)
                    .with_help("write a float, such as `1.0e40`")
            }
            Err(Fault::FloatTooLarge) => {
                Diagnostic::new(Code::MalformedNumber, span, "this is too large for a `float64`")
                    .with_help("the largest is about `1.79e308`")
            }
            Err(Fault::Malformed) => {
                let diagnostic = Diagnostic::new(Code::MalformedNumber, span, explain(digits));
                match mend(digits).map(|mended| format!("{sign}{mended}")) {
                    Some(mended) => {
                        diagnostic.with_help(format!("write `{mended}`")).with_edit(span, mended)
                    }
                    None => diagnostic
                        .with_help("numbers look like `1_234`, `0x4D2`, `0b101` or `1.2e-3`"),
                }
            }
        };
        self.report(diagnostic);
        TokenKind::Error
    }
}

enum Fault {
    Malformed,
    IntegerTooLarge,
    FloatTooLarge,
}

fn value(written: &str, negative: bool) -> Result<ExpressionKind, Fault> {
    if let Ok(small) = written.parse::<i64>() {
        let value = if negative { -small } else { small };
        return Ok(ExpressionKind::Integer(Integer::new(value.into())));
    }
    let (radix, digits) = match written.as_bytes() {
        [b'0', b'x', digits @ ..] => (16, digits),
        [b'0', b'b', digits @ ..] => (2, digits),
        digits if digits.contains(&b'.') => return float(written, negative),
        digits => (10, digits),
    };
    let mut digits = digits.iter().filter(|&&byte| byte != b'_').peekable();
    digits.peek().ok_or(Fault::Malformed)?;
    let mut magnitude = 0_u128;
    for &byte in digits {
        let digit = char::from(byte).to_digit(radix).ok_or(Fault::Malformed)?;
        let shifted = magnitude.checked_mul(radix.into());
        magnitude =
            shifted.and_then(|n| n.checked_add(digit.into())).ok_or(Fault::IntegerTooLarge)?;
    }
    let value = match negative {
        true => 0_i128.checked_sub_unsigned(magnitude),
        false => i128::try_from(magnitude).ok(),
    };
    Ok(ExpressionKind::Integer(Integer::new(value.ok_or(Fault::IntegerTooLarge)?)))
}

fn float(written: &str, negative: bool) -> Result<ExpressionKind, Fault> {
    let plain = written.replace('_', "");
    let (whole, fraction) = plain.split_once('.').ok_or(Fault::Malformed)?;
    let has_digits = !whole.is_empty() && fraction.starts_with(|c: char| c.is_ascii_digit());
    match plain.parse::<f64>() {
        Ok(_) if !has_digits || plain.contains('E') => Err(Fault::Malformed),
        Ok(value) if value.is_infinite() => Err(Fault::FloatTooLarge),
        Ok(double) => {
            let single = plain.parse::<f32>().map_err(|_| Fault::Malformed)?;
            let (double, single) = if negative { (-double, -single) } else { (double, single) };
            Ok(ExpressionKind::Float(Float { double, single }))
        }
        Err(_) => Err(Fault::Malformed),
    }
}

fn explain(written: &str) -> &'static str {
    if written.starts_with("0X") || written.starts_with("0B") {
        "a number's prefix is written in lower case"
    } else if written.parse::<f64>().is_err() {
        "this is not a number, and a name cannot start with a digit"
    } else if written.contains('E') {
        "an exponent is written with a lower-case `e`"
    } else {
        "a float needs digits on both sides of its point"
    }
}

/// The number that was most likely meant.
fn mend(written: &str) -> Option<String> {
    if written.len() > 64 {
        return None;
    }
    let lowered = written.to_ascii_lowercase();
    let mended = if lowered.starts_with("0x") || lowered.starts_with("0b") {
        format!("{}{}", &lowered[..2], &written[2..])
    } else {
        let (mantissa, exponent) = lowered.split_at(lowered.find('e').unwrap_or(lowered.len()));
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        format!("{whole:0>1}.{fraction:0>1}{exponent}")
    };
    value(&mended, false).is_ok().then_some(mended)
}
