//! String views. Text that is a piece of the input is pointed at; other text is copied.

use std::ops::Range;

use arrow_buffer::Buffer;

/// The longest text that a view holds itself.
const INLINE: usize = 12;
const BLOCK_BYTES: usize = 1 << 30;

/// The upper half of a view: a buffer's index, and an offset in it.
#[derive(Clone, Copy)]
pub struct Origin(u64);

impl Origin {
    fn new(buffer: usize, offset: usize) -> Self {
        Self(buffer as u64 | (offset as u64) << 32)
    }

    pub fn in_input(offset: usize) -> Self {
        Self::new(0, offset)
    }

    #[inline(always)]
    pub fn plus(self, bytes: usize) -> Self {
        Self(self.0 + ((bytes as u64) << 32))
    }
}

/// The view of the `length` bytes at `origin`. `head` starts with them; the rest of it is ignored.
#[inline(always)]
pub fn view(head: &[u8; INLINE], length: usize, origin: Origin) -> u128 {
    /// For each length, the bytes to keep of the first four and of the other eight.
    static KEPT: [(u32, u64); INLINE + 1] = {
        let mut masks = [(0, 0); INLINE + 1];
        let mut length = 1;
        while length <= INLINE {
            let mask = (1u128 << (8 * length)) - 1;
            masks[length] = (mask as u32, (mask >> 32) as u64);
            length += 1;
        }
        masks
    };
    let (&[a, b, c, d, ref others @ ..], kept) = (head, KEPT[length.min(INLINE)]);
    let lower = u64::from(u32::from_le_bytes([a, b, c, d]) & kept.0) << 32 | length as u64;
    let upper = std::hint::select_unpredictable(
        length <= INLINE,
        u64::from_le_bytes(*others) & kept.1,
        origin.0,
    );
    u128::from(lower) | u128::from(upper) << 64
}

#[derive(Default)]
pub struct Texts {
    /// The addresses of buffer 0.
    input: Range<usize>,
    /// Buffers 1 and up.
    blocks: Vec<Vec<u8>>,
    copied_bytes: usize,
}

impl Texts {
    pub fn over(input: &[u8]) -> Self {
        let start = input.as_ptr().addr();
        Self { input: start..start + input.len(), blocks: Vec::new(), copied_bytes: 0 }
    }

    #[inline]
    pub fn copied_bytes(&self) -> usize {
        self.copied_bytes
    }

    #[inline]
    pub fn view(&mut self, text: &str) -> u128 {
        if let Some(head) = text.as_bytes().first_chunk().filter(|_| text.len() > INLINE) {
            return view(head, text.len(), self.locate(text));
        }
        let mut head = [0; INLINE];
        head[..text.len()].copy_from_slice(text.as_bytes());
        view(&head, text.len(), Origin(0))
    }

    /// Where the batch has `text`, copying it there if need be.
    #[inline]
    pub fn locate(&mut self, text: &str) -> Origin {
        let start = text.as_ptr().addr();
        if self.input.contains(&start) {
            Origin::in_input(start - self.input.start)
        } else {
            self.copy(text)
        }
    }

    fn copy(&mut self, text: &str) -> Origin {
        if self.blocks.last().is_none_or(|block| block.len() + text.len() > BLOCK_BYTES) {
            self.blocks.push(Vec::new());
        }
        let buffer = self.blocks.len();
        let block = &mut self.blocks[buffer - 1];
        let origin = Origin::new(buffer, block.len());
        block.extend_from_slice(text.as_bytes());
        self.copied_bytes += text.len();
        origin
    }

    /// Takes back the copies from `origin` on, which no view may still point at.
    pub fn release(&mut self, origin: Origin) {
        let (buffer, offset) = (origin.0 as u32 as usize, (origin.0 >> 32) as usize);
        if let Some(block) = self.blocks.get_mut(buffer.wrapping_sub(1)) {
            self.copied_bytes -= block.len() - offset;
            block.truncate(offset);
        }
    }

    pub fn into_buffers(self, input: Buffer) -> Vec<Buffer> {
        std::iter::once(input).chain(self.blocks.into_iter().map(Buffer::from_vec)).collect()
    }
}
