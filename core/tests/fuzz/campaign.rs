//! Runs a fuzzer's cases, and names the seed of any that panics, hangs or takes too much memory.

use std::{
    alloc::{GlobalAlloc, Layout, System},
    cell::Cell,
    env,
    io::{self, Write},
    ops::Range,
    panic::{AssertUnwindSafe, catch_unwind},
    process,
    sync::mpsc::{self, RecvTimeoutError},
    thread,
    time::Duration,
};

use fastrand::Rng;

/// Inputs have a few kilobytes, so these are generous even on a busy machine.
const MOST_BYTES: isize = 256 << 20;
const MOST_TIME: Duration = Duration::from_secs(60);

thread_local! {
    /// The seed of the case that this thread runs, and the bytes that the case holds.
    static CASE: Cell<Option<(u64, isize)>> = const { Cell::new(None) };
}

struct Capped;

#[global_allocator]
static ALLOCATOR: Capped = Capped;

// SAFETY: every call goes to `System` with its arguments unchanged, or fails as any allocation may.
// `CASE` has no destructor and needs no allocation.
unsafe impl GlobalAlloc for Capped {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if let Some((seed, held)) = CASE.take() {
            let held = held.saturating_add_unsigned(layout.size());
            if held > MOST_BYTES {
                // Not by `eprintln`, whose captured output is lost when the process aborts.
                _ = writeln!(io::stderr(), "seed {seed} takes too much memory");
                return std::ptr::null_mut();
            }
            CASE.set(Some((seed, held)));
        }
        // SAFETY: the caller keeps the same contract.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        CASE.set(CASE.get().map(|(seed, held)| (seed, held.wrapping_sub_unsigned(layout.size()))));
        // SAFETY: the block came from `System`, with this layout.
        unsafe { System.dealloc(block, layout) }
    }
}

fn seeds(usual: u64) -> Range<u64> {
    let Ok(chosen) = env::var("XGROVE_SEEDS") else { return 0..usual };
    let (start, end) = chosen.split_once("..").unwrap_or(("0", &chosen));
    let number = |text: &str| text.parse().expect("XGROVE_SEEDS is a count or a range");
    number(start)..number(end)
}

/// The seeds of `finds` once failed, and are always run first.
///
/// A case says whether its input was accepted. Some must be and some must not, or else the fuzzer
/// never gets past the first check, or changes nothing.
pub(crate) fn run(usual: u64, finds: &[u64], mut case: impl FnMut(&mut Rng) -> bool) {
    let (beginnings, begun) = mpsc::channel();
    let name = thread::current().name().unwrap_or_default().to_owned();
    thread::spawn(move || {
        let mut seed = 0;
        loop {
            match begun.recv_timeout(MOST_TIME) {
                Ok(next) => seed = next,
                Err(RecvTimeoutError::Disconnected) => return,
                Err(RecvTimeoutError::Timeout) => {
                    _ = writeln!(io::stderr(), "{name}: seed {seed} hangs");
                    process::abort();
                }
            }
        }
    });

    let (mut accepted, mut refused, mut panicked) = (0, 0, Vec::new());
    for seed in finds.iter().copied().chain(seeds(usual)) {
        beginnings.send(seed).unwrap();
        CASE.set(Some((seed, 0)));
        let outcome = catch_unwind(AssertUnwindSafe(|| case(&mut Rng::with_seed(seed))));
        CASE.set(None);
        match outcome {
            Ok(true) => accepted += 1,
            Ok(false) => refused += 1,
            Err(_) => {
                eprintln!("that was seed {seed}");
                panicked.push(seed);
            }
        }
    }
    println!("{accepted} accepted, {refused} refused");
    assert!(panicked.is_empty(), "these seeds panic: {panicked:?}");
    assert!(accepted + refused < usual || accepted.min(refused) * 50 > accepted + refused);
}
