//! The tests that drive klc as a user does.
