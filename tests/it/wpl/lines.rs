//! Reading raw lines.

use std::io::{Cursor, Read, Write};

use flate2::Compression;
use flate2::write::GzEncoder;
use rulejit::io::{Fragment, LineChunk, LineReader};
use rulejit::{ErrorKind, Limits};

use super::generate::Random;

fn limits(record_bytes: usize) -> Limits {
    let mut limits = Limits::default();
    limits.record_bytes = record_bytes;
    limits
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// Gives a few bytes a read.
struct Trickle(Cursor<Vec<u8>>, Random);

impl Read for Trickle {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let count = buffer.len().min(1 + self.1.below(7));
        self.0.read(&mut buffer[..count])
    }
}

#[test]
fn chunks_are_the_input_with_its_line_numbers() {
    for seed in 0..300 {
        let mut random = Random(seed);
        let input: Vec<u8> =
            (0..random.below(120)).map(|_| random.pick(b"aaaaaaa\r\n\x1f\xff")).collect();
        let stored = if seed % 4 == 0 {
            [gzip(&input[..input.len() / 2]), gzip(&input[input.len() / 2..])].concat()
        } else {
            input.clone()
        };
        let lines: Vec<&[u8]> = input.split_inclusive(|&byte| byte == b'\n').collect();
        let mut joined: Vec<u8> = Vec::new();
        for chunk in LineReader::new("input", Trickle(Cursor::new(stored), random), &limits(10))
            .map(Result::unwrap)
        {
            let number = 1 + joined.iter().filter(|&&byte| byte == b'\n').count();
            let starts_line = joined.last().is_none_or(|&byte| byte == b'\n');
            match chunk {
                LineChunk::Lines { first_line, .. } => {
                    assert_eq!((first_line, starts_line), (number as u64, true))
                }
                LineChunk::Fragment(Fragment { line, is_first, is_cut_off, .. }) => {
                    assert_eq!((line, is_first, is_cut_off), (number as u64, starts_line, false));
                    assert!(lines[number - 1].len() > 11);
                }
            }
            joined.extend(chunk.bytes());
        }
        assert_eq!(joined, input);
    }
}

#[test]
fn a_long_line_is_never_gathered() {
    let input = std::io::repeat(b'x').take(40 << 20).chain(&b"\nnext\n"[..]);
    let (mut total, mut last) = (0, None);
    for chunk in LineReader::new("input", input, &limits(1000)).map(Result::unwrap) {
        assert!(chunk.bytes().len() < 2 << 20);
        total += chunk.bytes().len();
        last = Some(chunk);
    }
    assert_eq!(total, (40 << 20) + 6);
    assert_eq!(last, Some(LineChunk::lines(2, b"next\n")));
}

#[test]
fn a_line_is_handed_over_before_the_next_arrives() {
    /// Has this much, and would then block.
    struct Stalling(Cursor<Vec<u8>>);
    impl Read for Stalling {
        fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
            self.0.read(buffer).inspect(|&count| assert!(count > 0, "the reader waited for more"))
        }
    }
    let mut flushed = GzEncoder::new(Vec::new(), Compression::fast());
    flushed.write_all(b"a\nb").and_then(|()| flushed.flush()).unwrap();
    for (sent, expected) in
        [(&b"\n"[..], &b"\n"[..]), (b"a\nb", b"a\n"), (flushed.get_ref(), b"a\n")]
    {
        let mut reader =
            LineReader::new("pipe", Stalling(Cursor::new(sent.to_vec())), &Limits::default());
        assert_eq!(reader.next().unwrap().unwrap().bytes(), expected);
    }
}

#[test]
fn a_cut_off_gzip_file_gives_what_it_has_and_then_an_error() {
    let packed = gzip(b"first\nsecond");
    let mut reader = LineReader::new(
        "a.gz",
        Cursor::new(packed[..packed.len() - 3].to_vec()),
        &Limits::default(),
    );
    assert_eq!(reader.next().unwrap().unwrap().bytes(), b"first\n");
    let LineChunk::Fragment(piece) = reader.next().unwrap().unwrap() else { panic!("whole lines") };
    assert_eq!((piece.line, &piece.bytes[..]), (2, &b"second"[..]));
    assert!(piece.is_first && piece.is_cut_off);
    let error = reader.next().unwrap().unwrap_err();
    assert!(
        error.kind() == ErrorKind::Io && error.to_string().contains("a.gz at line 2"),
        "{error}"
    );
    assert!(reader.next().is_none());
}
