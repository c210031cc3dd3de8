//! `klc fmt`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use klc_diagnostics::Sources;
use tempfile::NamedTempFile;

use crate::arguments::{Fmt, Policy};
use crate::failure::{Failure, Outcome};
use crate::report::{self, Reporter};
use crate::{files, load};

pub fn format(arguments: &Fmt, reporter: &mut Reporter) -> Outcome {
    let mut paths = files::expand(&arguments.paths)?;
    if paths.is_empty() {
        paths.push(PathBuf::from("-"));
    }
    let mut verdict = Ok(());
    for path in &paths {
        match format_file(path, arguments.check, reporter) {
            Ok(()) => {}
            Err(Failure::Rejected) => verdict = verdict.and(Err(Failure::Rejected)),
            Err(failure) => {
                if let Err(earlier) = std::mem::replace(&mut verdict, Err(failure)) {
                    earlier.print();
                }
            }
        }
    }
    verdict.and(reporter.finish(Policy::default()))
}

fn format_file(path: &Path, only_check: bool, reporter: &mut Reporter) -> Outcome {
    let piped = path == Path::new("-");
    let name = if piped { Path::new("<stdin>") } else { path };
    let original = if piped { files::read_from(io::stdin(), 0) } else { files::read(path) };
    let original = original.map_err(|error| Failure::file("read", name, &error))?;
    let sources = Sources::default();
    let formatted = load::add_source(&sources, name, original.clone())
        .map_err(|error| vec![*error])
        .and_then(|source| Ok((klc_syntax::format(&source)?, source)));
    let (text, source) = match formatted {
        Ok(formatted) => formatted,
        Err(errors) => return reporter.report(&sources, errors),
    };
    let changed = text != source.text();
    if only_check && changed {
        let same = text.bytes().zip(source.text().bytes()).take_while(|(new, old)| new == old);
        let line = source.line(same.count() as u32);
        report::note(&format!("{}:{line}: not laid out: run `klc fmt`", name.display()));
        return Err(Failure::Rejected);
    }
    let bytes = klc_syntax::encode_like(&original.unwrap_or_default(), &text);
    match (piped, changed) {
        (true, _) if !only_check => files::print(bytes),
        (false, true) => {
            replace(path, &bytes).map_err(|error| Failure::file("write", path, &error))
        }
        _ => Ok(()),
    }
}

/// Replaces a file all at once, keeping its permissions and any symbolic link to it.
fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let path = path.canonicalize()?;
    let metadata = path.metadata()?;
    if metadata.permissions().readonly() {
        return Err(io::Error::other("it is read-only"));
    }
    let mut file = NamedTempFile::new_in(path.parent().unwrap_or(&path))?;
    file.write_all(bytes)?;
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, fchown};
        // Only some users may give a file away; the others become its owner, as with any editor.
        let _ = fchown(file.as_file(), Some(metadata.uid()), Some(metadata.gid()));
    }
    file.as_file().set_permissions(metadata.permissions())?;
    file.as_file().sync_all()?;
    file.persist(path)?;
    Ok(())
}
