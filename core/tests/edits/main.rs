//! Checks edits and labels: by example, and against a naive tree on seeded random input.
//!
//! `XGROVE_SEEDS=5000` tries that many random collections for each test.

#![cfg(feature = "std")]

mod chaos;
mod clusters;
mod differential;
mod examples;
mod labels;
mod naive;
#[path = "../xpath/oracle/mod.rs"]
mod oracle;
#[path = "../xpath/random/mod.rs"]
mod random;
mod ring;
mod subject;
