//! Base64 and the character encodings that it may hide.

use base64::Engine;
use encoding_rs::*;

use crate::scalar::encoding::BASE64;

/// The names that `base64_decode` takes.
pub(crate) fn encodings() -> Vec<(&'static str, &'static Encoding)> {
    vec![
        ("Utf8", UTF_8),
        ("Ascii", UTF_8),
        ("HZ", UTF_8),
        ("Utf16le", UTF_16LE),
        ("Utf16be", UTF_16BE),
        ("Gbk", GBK),
        ("Gb18030", GB18030),
        ("Big52003", BIG5),
        ("EucJp", EUC_JP),
        ("Windows31j", SHIFT_JIS),
        ("Iso2022Jp", ISO_2022_JP),
        ("Windows874", WINDOWS_874),
        ("Windows949", EUC_KR),
        ("Windows1250", WINDOWS_1250),
        ("Windows1251", WINDOWS_1251),
        ("Windows1252", WINDOWS_1252),
        ("Windows1253", WINDOWS_1253),
        ("Windows1254", WINDOWS_1254),
        ("Windows1255", WINDOWS_1255),
        ("Windows1256", WINDOWS_1256),
        ("Windows1257", WINDOWS_1257),
        ("Windows1258", WINDOWS_1258),
        // The WHATWG standard reads ISO 8859-1 as Windows 1252.
        ("Iso88591", WINDOWS_1252),
        ("Iso88592", ISO_8859_2),
        ("Iso88593", ISO_8859_3),
        ("Iso88594", ISO_8859_4),
        ("Iso88595", ISO_8859_5),
        ("Iso88596", ISO_8859_6),
        ("Iso88597", ISO_8859_7),
        ("Iso88598", ISO_8859_8),
        ("Iso885910", ISO_8859_10),
        ("Iso885913", ISO_8859_13),
        ("Iso885914", ISO_8859_14),
        ("Iso885915", ISO_8859_15),
        ("Iso885916", ISO_8859_16),
        ("Koi8R", KOI8_R),
        ("Koi8U", KOI8_U),
        ("Ibm866", IBM866),
        ("MacRoman", MACINTOSH),
        ("MacCyrillic", X_MAC_CYRILLIC),
    ]
}

pub(super) fn base64_encode(text: &str, out: &mut Vec<u8>) {
    let start = out.len();
    out.resize(start + text.len().div_ceil(3) * 4, 0);
    let written = BASE64.encode_slice(text, &mut out[start..]).unwrap_or(0);
    out.truncate(start + written);
}

/// False if `text` is not padded Base64. `bytes` is scratch.
pub(super) fn base64_decode(
    text: &str,
    encoding: &'static Encoding,
    bytes: &mut Vec<u8>,
    out: &mut Vec<u8>,
) -> bool {
    bytes.clear();
    let is_valid = BASE64.decode_vec(text, bytes).is_ok();
    if is_valid {
        out.extend_from_slice(encoding.decode_without_bom_handling(bytes).0.as_bytes());
    }
    is_valid
}
