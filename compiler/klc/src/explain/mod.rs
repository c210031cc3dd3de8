//! `klc explain`. Each code has a page, with an example that fails and one that is mended.

use std::fmt::Write;

use klc_diagnostics::Code;

use crate::failure::{Failure, Outcome};
use crate::files;

const PAGES: &[&str] = &[
    include_str!("syntax.md"),
    include_str!("names.md"),
    include_str!("boxing.md"),
    include_str!("types.md"),
    include_str!("flow.md"),
    include_str!("linking.md"),
    include_str!("limits.md"),
    include_str!("warnings.md"),
    include_str!("advice.md"),
];

pub fn explain(wanted: Option<&str>) -> Outcome {
    let Some(wanted) = wanted else {
        let mut list = String::new();
        for code in Code::ALL {
            let _ = writeln!(list, "{}  {}", code.as_str(), code.title());
        }
        return files::print(list);
    };
    let code = Code::ALL.iter().find(|code| code.as_str().eq_ignore_ascii_case(wanted));
    let code = code.ok_or_else(|| {
        Failure::Usage(format!("there is no code `{wanted}`; `klc explain` lists them all"))
    })?;
    files::print(format!("{}: {}\n\n{}\n", code.as_str(), code.title(), page(*code)))
}

/// In Markdown. It starts with a paragraph that gives the rule.
pub fn page(code: Code) -> &'static str {
    let mut pages = PAGES.iter().flat_map(|pages| pages.split("\n## "));
    pages.find_map(|page| page.strip_prefix(code.as_str())).unwrap_or_default().trim()
}
