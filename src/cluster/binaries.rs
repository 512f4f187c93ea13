//! Finds PostgreSQL's programs on this machine.

use std::cmp::Reverse;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};

use super::account::Account;
use super::fetch;

const OLDEST_MAJOR_VERSION: u32 = 14;

/// Folders with one installation per entry, and how those entries' names begin.
const INSTALLATION_ROOTS: [(&str, &str); 4] = [
    ("/usr/lib/postgresql", ""),
    ("/usr", "pgsql-"),
    ("/opt/homebrew/opt", "postgresql"),
    ("/usr/local/opt", "postgresql"),
];

pub struct Binaries {
    folder: PathBuf,
    major_version: u32,
}

impl Binaries {
    /// The newest installation that `account` can run. An existing cluster can only be opened by
    /// the major version that made it, which is then `required`.
    pub fn find(chosen: Option<&Path>, required: Option<u32>, account: Account) -> Result<Self> {
        let wanted = match required {
            Some(major) => format!("PostgreSQL {major}, which made this data directory,"),
            None => format!("PostgreSQL {OLDEST_MAJOR_VERSION} or later"),
        };
        let usable = |folder: &Path| {
            let found = Self::probe(folder, account)?;
            let major = found.major_version;
            let is_wanted = major >= OLDEST_MAJOR_VERSION && required.is_none_or(|it| it == major);
            ensure!(is_wanted, "it is version {major}");
            Ok(found)
        };
        if let Some(folder) = chosen {
            return usable(folder).map_err(|error| {
                anyhow!(
                    "{wanted} cannot be run from {} ({error}): --postgres-bin must hold \
                     `postgres` and `initdb`, where a user other than root can reach them",
                    folder.display()
                )
            });
        }
        let installed = installed_folders().into_iter().flat_map(|it| usable(&it));
        if let Some(found) = installed.min_by_key(|found| Reverse(found.major_version)) {
            return Ok(found);
        }
        tracing::info!(
            "{wanted} is not installed; downloading it from {}",
            fetch::RELEASES
        );
        fetch::install(required)
            .and_then(|folder| usable(&folder))
            .map_err(|error| {
                anyhow!(
                    "{wanted} is not installed and a download did not work ({error}): run `{}`, \
                     or set DATABASE_URL",
                    install_command(required)
                )
            })
    }

    pub fn program(&self, name: &str) -> PathBuf {
        self.folder.join(name)
    }

    fn probe(folder: &Path, account: Account) -> Result<Self> {
        let folder = folder.canonicalize()?;
        ensure!(folder.join("initdb").is_file(), "there is no initdb");
        let mut command = account.command(folder.join("postgres"));
        let output = command.arg("--version").output()?;
        // This is where the loader names a library that is missing.
        let complaint = String::from_utf8_lossy(&output.stderr);
        let major_version = major_version(&String::from_utf8_lossy(&output.stdout))
            .with_context(|| format!("it does not run: {}", complaint.trim()))?;
        Ok(Self {
            folder,
            major_version,
        })
    }
}

fn installed_folders() -> Vec<PathBuf> {
    let on_path = which::which_all("initdb")
        .into_iter()
        .flatten()
        .filter_map(|program| Some(program.canonicalize().ok()?.parent()?.to_owned()));
    let packaged = INSTALLATION_ROOTS
        .into_iter()
        .flat_map(|(root, prefix)| folders_under(Path::new(root), prefix));
    let fetched = fetch::cache()
        .into_iter()
        .flat_map(|cache| folders_under(&cache, ""));
    on_path.chain(packaged).chain(fetched).collect()
}

fn folders_under(root: &Path, prefix: &str) -> Vec<PathBuf> {
    let entries = fs::read_dir(root).into_iter().flatten().flatten();
    entries
        .filter(|entry| entry.file_name().to_string_lossy().starts_with(prefix))
        .map(|entry| entry.path().join("bin"))
        .collect()
}

fn major_version(banner: &str) -> Option<u32> {
    let version = banner.strip_prefix("postgres (PostgreSQL) ")?;
    let digits = version.split(|c: char| !c.is_ascii_digit()).next()?;
    digits.parse().ok()
}

fn install_command(required: Option<u32>) -> String {
    if cfg!(target_os = "macos") {
        let major = required.unwrap_or(fetch::DEFAULT_MAJOR_VERSION);
        format!("brew install postgresql@{major}")
    } else if which::which("dnf").is_ok() {
        "sudo dnf install postgresql-server".into()
    } else {
        let suffix = required.map(|major| format!("-{major}"));
        format!(
            "sudo apt-get install postgresql{}",
            suffix.unwrap_or_default()
        )
    }
}

#[cfg(test)]
mod tests {
    use super::major_version;

    #[test]
    fn reads_the_major_version_of_releases_and_betas() {
        let debian = "postgres (PostgreSQL) 15.18 (Debian 15.18-0+deb12u1)\n";
        assert_eq!(major_version(debian), Some(15));
        assert_eq!(major_version("postgres (PostgreSQL) 18beta1\n"), Some(18));
        assert_eq!(major_version(""), None);
    }
}
