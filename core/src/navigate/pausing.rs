//! Pausing. Work on an index is a future that pauses between batches, so that it can be cancelled
//! or give way, and while it waits for nodes that are elsewhere. No executor is involved.

use alloc::boxed::Box;
use core::{
    future::poll_fn,
    pin::{Pin, pin},
    task::{Context, Poll, Waker},
};

use super::Navigator;

/// Work that is done a step at a time. Dropping it cancels it.
pub struct Resumable<'a, T>(Pin<Box<dyn Future<Output = T> + 'a>>);

impl<'a, T> Resumable<'a, T> {
    /// Nothing is done until the first step.
    pub fn new(work: impl Future<Output = T> + 'a) -> Self {
        Self(Box::pin(work))
    }

    /// Works until the next pause. Gives the result at the end, after which no step may follow.
    pub fn step(&mut self) -> Option<T> {
        step(self.0.as_mut())
    }
}

fn step<T>(work: Pin<&mut (impl Future<Output = T> + ?Sized)>) -> Option<T> {
    match work.poll(&mut Context::from_waker(Waker::noop())) {
        Poll::Ready(result) => Some(result),
        Poll::Pending => None,
    }
}

impl Navigator<'_> {
    /// Does some of this navigator's work to the end. Nothing that it needs may wait for a message.
    pub fn finish<T>(&self, work: impl Future<Output = T>) -> T {
        let mut work = pin!(work);
        loop {
            if let Some(result) = step(work.as_mut()) {
                return result;
            }
        }
    }
}

pub(crate) async fn pause() {
    let mut has_paused = false;
    poll_fn(|_| {
        if core::mem::replace(&mut has_paused, true) { Poll::Ready(()) } else { Poll::Pending }
    })
    .await;
}
