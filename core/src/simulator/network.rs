//! The simulated wires: how long a message takes, and whether it is lost or repeated.

use alloc::vec::Vec;
use core::time::Duration;

use fastrand::Rng;
use serde::{Deserialize, Serialize};

/// How messages travel between nodes.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Network {
    /// From the last byte leaving to its arrival.
    pub latency: Duration,
    /// Up to this much more, at random. So messages can overtake each other.
    pub jitter: Duration,
    /// The bytes that one node can send in a second.
    pub bandwidth: u64,
    /// The chance that a message is lost.
    pub loss: f64,
    /// The chance that a message arrives twice.
    pub repetition: f64,
}

/// A quiet gigabit network.
impl Default for Network {
    fn default() -> Self {
        let (latency, jitter) = (Duration::from_micros(100), Duration::from_micros(10));
        Self { latency, jitter, bandwidth: 125_000_000, loss: 0.0, repetition: 0.0 }
    }
}

impl Network {
    /// When each copy of a message arrives. It leaves once its sender's wire is `free`, and moves that on.
    pub(super) fn carry(
        &self,
        random: &mut Rng,
        free: &mut Duration,
        bytes: usize,
    ) -> Vec<Duration> {
        *free += Duration::from_nanos(
            (bytes as u64).saturating_mul(1_000_000_000) / self.bandwidth.max(1),
        );
        let copies =
            usize::from(random.f64() >= self.loss) + usize::from(random.f64() < self.repetition);
        (0..copies).map(|_| *free + self.latency + self.jitter.mul_f64(random.f64())).collect()
    }
}

/// What work costs a node.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Costs {
    /// To take or send a message.
    pub message: Duration,
    /// For each thousand bytes of those.
    pub kilobyte: Duration,
    /// For each thousand lookups.
    pub thousand_lookups: Duration,
}

impl Default for Costs {
    fn default() -> Self {
        let [message, kilobyte, thousand_lookups] = [10, 5, 20].map(Duration::from_micros);
        Self { message, kilobyte, thousand_lookups }
    }
}

impl Costs {
    pub(super) fn of_message(&self, bytes: usize) -> Duration {
        self.message + self.kilobyte.mul_f64(bytes as f64 / 1e3)
    }

    pub(crate) fn of_lookups(&self, lookups: u64) -> Duration {
        self.thousand_lookups.mul_f64(lookups as f64 / 1e3)
    }
}
