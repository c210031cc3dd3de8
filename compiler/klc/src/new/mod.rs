//! `klc new`.

use std::fs;
use std::io::Write;
use std::path::Path;

use crate::failure::{Failure, Outcome};
use crate::files;

const FILES: [(&str, &str); 5] = [
    ("README.md", include_str!("README.md")),
    ("src/main.kl", include_str!("main.kl")),
    ("src/greeting.kl", include_str!("greeting.kl")),
    (".github/workflows/kl.yml", include_str!("workflow.yml")),
    (".gitignore", "/main\n/doc\n"),
];

/// Makes a project in a folder that is new or empty. A repository with no files counts as empty.
pub fn new(folder: &Path) -> Outcome {
    let shown = folder.display();
    if folder.as_os_str().is_empty() {
        return Err(Failure::Usage("give the project a name".to_owned()));
    }
    let is_empty =
        |entries: fs::ReadDir| entries.flatten().all(|entry| entry.file_name() == ".git");
    if folder.symlink_metadata().is_ok() && !folder.read_dir().is_ok_and(is_empty) {
        return Err(Failure::Usage(format!("`{shown}` already exists: choose another name")));
    }
    for (name, content) in FILES {
        let path = folder.join(name);
        fs::create_dir_all(path.parent().unwrap_or(folder))
            .and_then(|()| fs::File::create_new(&path)?.write_all(content.as_bytes()))
            .map_err(|error| Failure::file("write", &path, &error))?;
    }
    files::print(format!("made `{shown}`; in it, try `klc run src/main.kl` and `klc test`\n"))
}
