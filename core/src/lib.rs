//! The engine of xgrove: the index and the XPath evaluator.
//!
//! This crate does no I/O, reads no clock and needs only `alloc`. Applications use the `xgrove`
//! crate, which adds files and threads; the interface here serves that crate and may change.

#![cfg_attr(not(feature = "std"), no_std)]
#![forbid(unsafe_code)]

extern crate alloc;

mod characters;
mod vector;

pub mod cluster;
pub mod codec;
pub mod diagnostic;

#[cfg(feature = "std")]
pub mod edit;

pub mod index;
pub mod label;

#[cfg(feature = "std")]
pub mod reader;

pub mod navigate;
pub mod output;
pub mod placement;
pub mod protocol;
pub mod query;
pub mod ring;
pub mod scalar;
pub mod session;
pub mod simulator;
pub mod stream;
#[cfg(feature = "std")]
pub mod tuning;
mod value;
