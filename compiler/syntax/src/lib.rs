//! The tokens, tree and formatter of KL.
