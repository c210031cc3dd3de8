//! Machine code, debug information and C headers for KL.
