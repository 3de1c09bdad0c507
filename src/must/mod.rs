//! must
