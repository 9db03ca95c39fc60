//! The command's allocator: mimalloc, with fewer size classes for blocks of middling size.
//!
//! mimalloc reuses freed pages and asks for huge ones; page faults are otherwise a fifth of a large
//! graph's plan. But it gives each class of each thread megabytes of its own, which the kernel must clear.

use mimalloc::MiMalloc;
use std::alloc::{GlobalAlloc, Layout};
use std::ffi::{c_int, c_long};

pub struct Allocator;

/// Sizes in this range are rounded up to a power of two.
const COARSE: std::ops::Range<usize> = 1 << 13..1 << 19;

/// mimalloc's `mi_option_purge_delay`, which its Rust bindings do not name, and the milliseconds for which it is to keep freed pages.
/// Its own default is a second, in which the pages of one stage of a plan add up to a third to the next one's peak.
const PURGE_DELAY: (c_int, c_long) = (15, 30);

unsafe extern "C" {
    fn mi_option_set_default(option: c_int, value: c_long);
}

impl Allocator {
    /// Has freed pages go back to the system soon, unless `MIMALLOC_PURGE_DELAY` is set.
    ///
    /// # Safety
    /// No other thread may have started.
    pub unsafe fn purge_soon() {
        unsafe { mi_option_set_default(PURGE_DELAY.0, PURGE_DELAY.1) }
    }
}

fn coarse(size: usize) -> usize {
    if COARSE.contains(&size) { size.next_power_of_two() } else { size }
}

fn widened(layout: Layout) -> Layout {
    Layout::from_size_align(coarse(layout.size()), layout.align()).unwrap_or(layout)
}

/// Work is checked against the free memory before it starts, but only roughly. Where that misses, the command
/// still ends with a refusal. Files are replaced atomically, so none is left half written.
fn granted(block: *mut u8) -> *mut u8 {
    const MESSAGE: &[u8] = b"error: the work needs more memory than is available; raise the limit, give fewer --threads, or use a smaller input\n";
    if block.is_null() {
        // SAFETY: the message is valid for its length, and neither call allocates.
        unsafe {
            libc::write(2, MESSAGE.as_ptr().cast(), MESSAGE.len() as _);
            libc::_exit(2);
        }
    }
    block
}

// SAFETY: every call goes to mimalloc with a layout that is at least as large and as aligned, and a
// block has the same widened layout whenever it is named.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        granted(unsafe { MiMalloc.alloc(widened(layout)) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        granted(unsafe { MiMalloc.alloc_zeroed(widened(layout)) })
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        granted(unsafe { MiMalloc.realloc(block, widened(layout), coarse(size)) })
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { MiMalloc.dealloc(block, widened(layout)) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    unsafe extern "C" {
        fn mi_option_get(option: c_int) -> c_long;
    }

    /// No other option of mimalloc's starts at 1,000, so this fails if they are ever numbered anew.
    #[test]
    fn the_option_that_is_set_is_the_purge_delay() {
        // SAFETY: this is the only test here, so no other thread is at work.
        let found = unsafe {
            let before = mi_option_get(PURGE_DELAY.0);
            Allocator::purge_soon();
            [before, mi_option_get(PURGE_DELAY.0)]
        };
        assert_eq!(found, [1000, PURGE_DELAY.1]);
    }
}
