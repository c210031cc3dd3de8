//! What surrounds the compiler: build systems, new projects, reference pages and editors.

mod build_systems;
mod doc;
mod lsp;
mod names;
mod new;
mod vim;
