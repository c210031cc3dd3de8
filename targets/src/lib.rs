//! Descriptions of the targets that klc compiles for.
