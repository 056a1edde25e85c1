//! Runs a loop with the best instructions that this processor has. A build assumes only the oldest.

use fearless_simd::Level;

/// What `fearless_simd::dispatch!` may use. Without `std` nothing can be detected.
#[inline(always)]
pub(crate) fn level() -> Level {
    Level::try_detect().unwrap_or(Level::baseline())
}

/// Compiles `work` a second time for AVX2 and the instructions that count bits, and takes that if
/// they are there. Only what is inlined gains, so mark the closure `#[inline(always)]`.
#[inline(always)]
pub(crate) fn widest<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    if let Some(avx2) = level().as_avx2() {
        return fearless_simd::Simd::vectorize(avx2, work);
    }
    work()
}
