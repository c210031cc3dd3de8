//! `klc lsp`: gives the language server its messages and its files.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Sender};
use std::time::SystemTime;
use std::{env, fs, panic, process, thread};

use klc_lsp::{Host, Overlay, Server};
use klc_syntax::Parsed;
use lsp_server::Message;
use walkdir::{DirEntry, WalkDir};

use crate::failure::{Failure, Outcome};
use crate::{files, load, report};

/// The workspace may be someone's whole home, so a search stops after this many names.
const MOST_ENTRIES: usize = 50_000;

pub fn serve() -> Outcome {
    // The server catches a panic and carries on.
    panic::set_hook(Box::new(|panic| report::note(&format!("internal error: {panic}"))));
    let (sender, received) = mpsc::channel();
    (thread::Builder::new().spawn(move || read_messages(&sender)))
        .map_err(|error| Failure::file("read", Path::new("standard input"), &error))?;
    let disk = Disk { library_folder: library_folder() };
    let mut server = Server::new(&disk);
    let mut output = io::BufWriter::new(io::stdout().lock());
    let mut send = |message: Message| {
        if message.write(&mut output).and_then(|()| output.flush()).is_err() {
            // The editor has gone.
            process::exit(1);
        }
    };
    while let Ok(first) = received.recv() {
        for message in [first].into_iter().chain(received.try_iter()) {
            server.handle(message, &mut send);
            if let Some(status) = server.exit_status() {
                process::exit(status);
            }
        }
        server.catch_up(&mut send);
    }
    Ok(())
}

fn read_messages(sender: &Sender<Message>) {
    let mut input = io::stdin().lock();
    loop {
        match Message::read(&mut input) {
            Ok(Some(message)) => drop(sender.send(message)),
            Err(error) if error.kind() == io::ErrorKind::InvalidData => {
                report::note(&format!("ignored a message that is not of the protocol: {error}"));
            }
            Ok(None) | Err(_) => return,
        }
    }
}

/// The library is inside klc, and an editor can only open files; so copies go in the user's cache.
fn library_folder() -> Option<PathBuf> {
    let folder = |variable| env::var_os(variable).map(PathBuf::from).filter(|it| it.is_absolute());
    let cache = folder("XDG_CACHE_HOME")
        .or_else(|| folder("LOCALAPPDATA"))
        .or_else(|| Some(folder("HOME")?.join(".cache")))?;
    Some(cache.join("klc").join(concat!("library-", env!("CARGO_PKG_VERSION"))))
}

struct Disk {
    library_folder: Option<PathBuf>,
}

impl Host for Disk {
    fn identity(&self, path: &Path) -> PathBuf {
        files::identity(path)
    }

    fn load(&self, roots: &[PathBuf], overlay: &Overlay) -> Option<Parsed> {
        load::load(roots, overlay).ok()
    }

    fn read(&self, path: &Path) -> Option<Vec<u8>> {
        files::read(path).ok()?
    }

    fn imported(&self, importer: &Path, written: &str) -> PathBuf {
        load::imported(importer, written)
    }

    fn list(&self, folder: &Path, depth: usize) -> Vec<(PathBuf, SystemTime)> {
        let is_searched = |entry: &DirEntry| {
            let name = entry.file_name().as_encoded_bytes();
            let is_cache =
                || entry.file_type().is_dir() && entry.path().join("CACHEDIR.TAG").exists();
            entry.depth() == 0 || !(name.starts_with(b".") || name == b"node_modules" || is_cache())
        };
        let entries =
            WalkDir::new(folder).max_depth(depth + 1).into_iter().filter_entry(is_searched);
        let sources = entries
            .take(MOST_ENTRIES)
            .flatten()
            .filter(|it| files::has_extension(it.path(), &["kl"]));
        let dated = sources.filter_map(|entry| {
            let metadata = entry.path().metadata().ok().filter(fs::Metadata::is_file)?;
            Some((entry.into_path(), metadata.modified().ok()?))
        });
        dated.collect()
    }

    fn library_file(&self, name: &str, text: &str) -> Option<PathBuf> {
        let folder = self.library_folder.as_ref()?;
        let path = folder.join(name);
        if !fs::read(&path).is_ok_and(|bytes| bytes == text.as_bytes()) {
            fs::create_dir_all(folder).ok()?;
            klc_link::write_atomically(&path, text.as_bytes()).ok()?;
            let mut permissions = path.metadata().ok()?.permissions();
            permissions.set_readonly(true);
            fs::set_permissions(&path, permissions).ok()?;
        }
        Some(path)
    }

    fn is_library_file(&self, path: &Path) -> bool {
        self.library_folder.as_ref().is_some_and(|it| path.parent() == Some(&files::identity(it)))
    }
}
