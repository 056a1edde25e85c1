//! Tells glibc's allocator to keep some freed memory.
//!
//! By default it gives every large block back at once, and a query that lists a million nodes then
//! spends more time in page faults than in its work. These are the values that glibc would move to
//! by itself once a block of 32 MiB has been freed.

const LARGEST_KEPT_BLOCK: libc::c_int = 32 << 20;

pub(super) fn keep_freed_memory() {
    // SAFETY: `mallopt` takes no pointers, and no other thread has started yet.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, LARGEST_KEPT_BLOCK);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 2 * LARGEST_KEPT_BLOCK);
    }
}
