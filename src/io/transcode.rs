//! A log in another encoding, as UTF-8.

use std::io::{self, Cursor, Read};

use encoding_rs::{Decoder, DecoderResult, Encoding};

const CHUNK_BYTES: usize = 1 << 16;
/// Stands for bytes that do not decode. It is not UTF-8, so their line is rejected.
const UNDECODABLE: u8 = 0xff;

pub(super) struct Transcoder<R> {
    source: R,
    /// `None` after the source's end.
    decoder: Option<Decoder>,
    chunk: Vec<u8>,
    decoded: Cursor<Vec<u8>>,
}

impl<R: Read> Transcoder<R> {
    pub fn new(source: R, encoding: &'static Encoding) -> Self {
        let decoder = Some(encoding.new_decoder_with_bom_removal());
        Self { source, decoder, chunk: vec![0; CHUNK_BYTES], decoded: Cursor::default() }
    }
}

impl<R: Read> Read for Transcoder<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let given = self.decoded.read(buffer)?;
            let Some(decoder) = self.decoder.as_mut().filter(|_| given == 0 && !buffer.is_empty())
            else {
                return Ok(given);
            };
            let count = self.source.read(&mut self.chunk)?;
            let (mut rest, mut text, mut piece) = (&self.chunk[..count], Vec::new(), [0; 4096]);
            loop {
                let (result, read, written) =
                    decoder.decode_to_utf8_without_replacement(rest, &mut piece, count == 0);
                text.extend_from_slice(&piece[..written]);
                rest = &rest[read..];
                match result {
                    DecoderResult::OutputFull => {}
                    DecoderResult::Malformed(..) => text.push(UNDECODABLE),
                    DecoderResult::InputEmpty => break,
                }
            }
            self.decoded = Cursor::new(text);
            self.decoder.take_if(|_| count == 0);
        }
    }
}
