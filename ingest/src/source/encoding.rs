//! Bytes to text.

use std::borrow::Cow;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8};
use tailrisk_codes as codes;

use crate::error::{ReadError, Result, shown};
use crate::options::ReadOptions;
use crate::parsed::Report;

/// The detector is slow, and sees this much from the first byte that is not ASCII.
const SAMPLE_BYTES: usize = 1 << 16;

pub fn decode<'a>(
    bytes: &'a [u8],
    options: &ReadOptions,
    report: &mut Report,
) -> Result<Cow<'a, str>> {
    let encoding = match &options.encoding {
        Some(label) => Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(|| {
            let label = shown(label);
            let detail =
                format!("?encoding= is {label}. Use a label such as utf-8 or windows-1252.");
            ReadError::unusable(codes::UNKNOWN_ENCODING, detail)
        })?,
        None => {
            let ascii = Encoding::ascii_valid_up_to(bytes);
            let sample = ascii.saturating_sub(2)..bytes.len().min(ascii + SAMPLE_BYTES);
            let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
            detector.feed(&bytes[sample.clone()], sample.end == bytes.len());
            detector.guess(None, Utf8Detection::Allow)
        }
    };
    let (text, used, is_damaged) = encoding.decode(bytes);
    let name = used.name();
    if is_damaged {
        let valid = text.split('\u{fffd}').next().unwrap_or_default();
        let line = valid.matches('\n').count() + 1;
        let detail = format!(
            "Line {line} is not valid {name}. Name the encoding with ?encoding=, or save the file \
             as UTF-8."
        );
        let mut error = ReadError::malformed(codes::INVALID_ENCODING, detail);
        error.line = Some(line as u64);
        return Err(error);
    }
    if options.encoding.is_none() && used == encoding && used != UTF_8 {
        let message = format!(
            "The file is not UTF-8 and was read as {name}. If names look wrong, set ?encoding=."
        );
        report.warn(codes::ENCODING_GUESSED, message);
    }
    report.detected.encoding = Some(name.into());
    Ok(text)
}
