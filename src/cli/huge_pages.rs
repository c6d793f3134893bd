//! The system's allocator, asking for huge pages under large blocks.
//!
//! Scans of large columns run at memory speed, and with small pages much of that goes to walking
//! page tables, above all in a virtual machine.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};

const HUGE_PAGE_BYTES: usize = 2 << 20;

struct WithHugePages;

#[global_allocator]
static ALLOCATOR: WithHugePages = WithHugePages;

#[inline]
fn advised(block: *mut u8, bytes: usize) -> *mut u8 {
    if bytes >= 4 * HUGE_PAGE_BYTES && !block.is_null() {
        let skipped = block.addr().next_multiple_of(HUGE_PAGE_BYTES) - block.addr();
        let whole_pages = (bytes - skipped) / HUGE_PAGE_BYTES * HUGE_PAGE_BYTES;
        // SAFETY: the range lies inside the block, and this advice changes no contents. A refusal is harmless.
        unsafe { libc::madvise(block.add(skipped).cast(), whole_pages, libc::MADV_HUGEPAGE) };
    }
    block
}

// SAFETY: every block comes from the system's allocator, with the caller's layout.
unsafe impl GlobalAlloc for WithHugePages {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are the same.
        advised(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        const MALLOC_ALIGNMENT: usize = 16;
        if layout.align() <= MALLOC_ALIGNMENT {
            // SAFETY: as above.
            return advised(unsafe { System.alloc_zeroed(layout) }, layout.size());
        }
        // The system would write these zeros itself, taking small pages before the advice came.
        // SAFETY: as above, and the block has the layout's size.
        unsafe {
            let block = self.alloc(layout);
            if !block.is_null() {
                block.write_bytes(0, layout.size());
            }
            block
        }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, bytes: usize) -> *mut u8 {
        // SAFETY: `block` came from `System`, with this layout.
        advised(unsafe { System.realloc(block, layout, bytes) }, bytes)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: as above.
        unsafe { System.dealloc(block, layout) }
    }
}
