//! Text files as editors and spreadsheets save them.

use std::fs::File;
use std::io::Read;

use crate::{Error, absolute, read_file, without_secrets};

/// What Windows-1252 has where Latin-1 has control codes, from 0x80 on.
const WINDOWS_SIGNS: &str = "€\u{81}‚ƒ„…†‡ˆ‰Š‹Œ\u{8d}Ž\u{8f}\u{90}‘’“”•–—˜™š›œ\u{9d}žŸ";

/// A text file of at most `limit` bytes, in UTF-8, UTF-16 or else Windows-1252. The text has no
/// byte-order mark, and its lines end in `\n`.
pub fn read_text(path: &str, limit: u64) -> Result<String, Error> {
    let shown = without_secrets(path);
    let bytes = bytes_of(&absolute(path)?, limit)?;
    let text = match (utf16(&bytes), bytes) {
        (Some(text), _) => text,
        (None, bytes) => Some(String::from_utf8(bytes).unwrap_or_else(|error| {
            tracing::warn!("{shown} is not in UTF-8, so it is taken to be in Windows-1252");
            let bytes = error.as_bytes();
            bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes).iter().map(windows_1252).collect()
        })),
    };
    let Some(text) = text.filter(|text| !text.contains('\0')) else {
        return Err(Error::Input(format!("{shown} is not text in UTF-8 or UTF-16; save it as UTF-8")));
    };
    // DOS tools end a file with Ctrl-Z.
    Ok(text.trim_start_matches('\u{feff}').trim_end_matches('\x1a').replace("\r\n", "\n").replace('\r', "\n"))
}

/// A pipe, such as a shell's `<(...)`, has no length to check beforehand.
fn bytes_of(path: &str, limit: u64) -> Result<Vec<u8>, Error> {
    if !std::fs::metadata(path).is_ok_and(|status| !status.is_file()) {
        return read_file(path, limit);
    }
    let mut bytes = Vec::new();
    match File::open(path).and_then(|pipe| pipe.take(limit + 1).read_to_end(&mut bytes)) {
        Ok(length) if length as u64 <= limit => Ok(bytes),
        Ok(_) => Err(Error::Input(format!("{path} is over {} MiB; check that it is the right file", limit >> 20))),
        Err(error) => Err(Error::Input(format!("cannot read {path}: {error}; give a text file"))),
    }
}

fn windows_1252(byte: &u8) -> char {
    let sign = byte.checked_sub(0x80).and_then(|rank| WINDOWS_SIGNS.chars().nth(rank.into()));
    sign.unwrap_or(char::from(*byte))
}

/// `None` if the bytes do not start as UTF-16, and `Some(None)` if they do not carry on as such.
fn utf16(bytes: &[u8]) -> Option<Option<String>> {
    let unit = match bytes {
        [0xff, 0xfe, ..] | [1..=0xff, 0, ..] => u16::from_le_bytes,
        [0xfe, 0xff, ..] | [0, 1..=0xff, ..] => u16::from_be_bytes,
        _ => return None,
    };
    let (pairs, odd) = bytes.as_chunks();
    let text = char::decode_utf16(pairs.iter().copied().map(unit)).collect::<Result<_, _>>();
    Some(text.ok().filter(|_| odd.is_empty()))
}
