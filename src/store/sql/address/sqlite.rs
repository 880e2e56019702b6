//! `sqlite:` and `file:` URLs.

use std::path::Path;
use std::str::FromStr;

use sqlx::sqlite::SqliteConnectOptions;

use super::parameters::Parameters;
use super::{Address, FORMS, Target, misread};
use crate::error::{Error, Result};
use crate::model::new_id;

/// `rest` follows the scheme's colon.
pub fn parse(scheme: &str, rest: &str) -> Result<Address> {
    let rest = rest.trim_start_matches("//");
    let (path, query) = rest.split_once('?').unwrap_or((rest, ""));
    let mut parameters = Parameters::parse(query);
    let mode = parameters.take(&["mode"]);
    if path == ":memory:" || mode.as_ref().is_some_and(|mode| mode.value == "memory") {
        // The memdb VFS lets a database outlive the pool's connection, with ordinary locking.
        let options = SqliteConnectOptions::new()
            .vfs("memdb")
            .filename(format!("/{}", new_id()))
            .create_if_missing(true);
        return Ok(Address { in_memory: true, ..Address::of(Target::Sqlite(options)) });
    }
    if path.is_empty() {
        return Err(Error::invalid(format!("db names no SQLite file: {FORMS}")));
    }

    let mut options = SqliteConnectOptions::from_str(&format!("sqlite:{path}")).map_err(misread)?;
    let mut warnings = Vec::new();
    options = match mode.as_ref().map(|mode| (mode.value.as_str(), mode)) {
        None | Some(("rwc", _)) => options.create_if_missing(true),
        Some(("rw", _)) => options,
        Some(("ro", _)) => options.read_only(true),
        Some((_, mode)) => return Err(mode.refuse("ro, rw, rwc or memory")),
    };
    if let Some(cache) = parameters.take(&["cache"]) {
        options = match cache.value.as_str() {
            "shared" => options.shared_cache(true),
            "private" => options,
            _ => return Err(cache.refuse("shared or private")),
        };
    }
    if parameters.take(&["immutable"]).map(|it| it.flag()).transpose()? == Some(true) {
        options = options.immutable(true);
        warnings
            .push("db: with immutable, SQLite takes no locks and sees no changes, revokes included.".into());
    }
    if let Some(vfs) = parameters.take_value(&["vfs"]) {
        if !["unix", "win32", "win32-longpath"].contains(&vfs.as_str()) {
            warnings.push(
                "db: with this vfs, a program that locks the file in the usual way can corrupt it.".into(),
            );
        }
        options = options.vfs(vfs);
    }
    let connection_limit = parameters.take_connection_limit()?;
    if let Some(unknown) = parameters.take_unknown().first() {
        return Err(Error::invalid(format!("db: a SQLite URL has no parameter {}.", unknown.name)));
    }

    // A later change of directory must not lead new connections to another file.
    let file = std::path::absolute(options.get_filename()).map_err(misread)?;
    if scheme == "file" {
        warnings.extend(warning_of_prisma_twin(options.get_filename(), &file));
    }
    Ok(Address { connection_limit, warnings, ..Address::of(Target::Sqlite(options.filename(file))) })
}

/// Before version 7, Prisma starts a relative path at the folder of its schema.
fn warning_of_prisma_twin(written: &Path, file: &Path) -> Option<String> {
    let twin = Path::new("prisma").join(written).canonicalize().ok()?;
    (file.canonicalize().ok().as_ref() != Some(&twin)).then(|| {
        format!(
            "db means {}, since a relative path starts at the working directory, but there is also {}, which Prisma \
             may mean by the same URL. Write the absolute path of the one that holds your rules.",
            file.display(),
            twin.display()
        )
    })
}
