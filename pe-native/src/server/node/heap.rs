//! An allocator that counts for each thread, so that a node can tell how much a query holds. It also
//! asks for huge pages for large blocks.

use std::{
    alloc::{GlobalAlloc, Layout, System},
    cell::Cell,
};

thread_local!(static BALANCE: Cell<i64> = const { Cell::new(0) });

/// What this thread has allocated, less what it has freed.
pub(crate) fn balance() -> i64 {
    BALANCE.get()
}

fn count(bytes: i64) {
    BALANCE.set(BALANCE.get().wrapping_add(bytes));
}

/// With small pages, filling and searching a large block costs about twice as much, in page faults
/// and in misses of the address cache. A huge page that is only begun wastes little of such a block.
#[inline]
fn with_huge_pages(block: *mut u8, size: usize) -> *mut u8 {
    const LARGE: usize = 8 << 20;
    if size >= LARGE && !block.is_null() {
        // SAFETY: the block is one of `malloc`, and the advice changes no byte. It is given for whole
        // pages, since a mapping that is split can no longer grow in place.
        #[cfg(target_os = "linux")]
        unsafe {
            let before = block.addr() % libc::sysconf(libc::_SC_PAGESIZE) as usize;
            let length = before + libc::malloc_usable_size(block.cast());
            libc::madvise(block.wrapping_sub(before).cast(), length, libc::MADV_HUGEPAGE);
        }
    }
    block
}

/// The system's allocator, counted.
#[derive(Debug)]
pub struct Counting;

// SAFETY: every call goes to `System` with its arguments unchanged. The counter has no destructor and
// allocates nothing, so it can be used at any time in a thread's life, and does not unwind.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(layout.size() as i64);
        // SAFETY: the caller keeps the same contract.
        with_huge_pages(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        count(layout.size() as i64);
        // SAFETY: the caller keeps the same contract.
        with_huge_pages(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        count(-(layout.size() as i64));
        // SAFETY: the block came from `System`, with this layout.
        unsafe { System.dealloc(block, layout) }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        count(size as i64 - layout.size() as i64);
        // SAFETY: the block came from `System`, with this layout.
        with_huge_pages(unsafe { System.realloc(block, layout, size) }, size)
    }
}
