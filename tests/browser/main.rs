//! Tests of the page in a real Chromium, against the real binary. `cargo xtask test` builds the page
//! first; without it, or without `chromium`, they say that they are skipped.

mod documents;
mod edits;
mod faults;
#[path = "../cli/harness.rs"]
#[expect(dead_code, reason = "the tests of the command line use the rest")]
mod harness;
mod lessons;
mod live;
mod queries;
mod ring;
mod tuning;
mod visit;
