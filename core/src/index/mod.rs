//! The class-by-class index.
