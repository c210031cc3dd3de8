//! The standard library of KL, as embedded source.
