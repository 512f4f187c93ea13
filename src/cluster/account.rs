//! The user that the server runs as. PostgreSQL refuses to run as root.

use std::ffi::OsStr;
use std::os::unix::fs::{MetadataExt, lchown};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Stdio};
use std::{env, fs, io};

use anyhow::{Context, Result};
use rustix::process::geteuid;
use sysinfo::Users;

#[derive(Clone, Copy)]
pub enum Account {
    Current,
    Unprivileged { user: u32, group: u32 },
}

impl Account {
    /// Root keeps to the user that owns `home` already, else takes `postgres` or `nobody`.
    pub fn for_home(home: &Path) -> Result<Self> {
        if !geteuid().is_root() {
            return Ok(Self::Current);
        }
        if let Ok(metadata) = fs::metadata(home)
            && metadata.uid() != 0
        {
            return Ok(Self::Unprivileged {
                user: metadata.uid(),
                group: metadata.gid(),
            });
        }
        let users = Users::new_with_refreshed_list()?;
        let found = ["postgres", "nobody"]
            .into_iter()
            .find_map(|name| users.iter().find(|user| user.name() == name))
            .context(
                "PostgreSQL refuses to run as root and there is no user `postgres` or `nobody`: \
                 run as another user, or set DATABASE_URL",
            )?;
        Ok(Self::Unprivileged {
            user: **found.id(),
            group: *found.group_id(),
        })
    }

    /// A command that runs as this user, out of reach of the terminal's Ctrl-C (the service
    /// must drain first) and of `PG*` variables meant for another server.
    pub fn command(self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new(program);
        let inherited =
            env::vars_os().filter(|(name, _)| name == "PATH" || name == "LD_LIBRARY_PATH");
        command
            .env_clear()
            .envs(inherited)
            .env("LC_ALL", "C")
            .current_dir("/")
            .stdin(Stdio::null())
            .process_group(0);
        if let Self::Unprivileged { user, group } = self {
            command.uid(user).gid(group);
        }
        command
    }

    /// Hands a tree that root made or copied over to this user.
    pub fn adopt(self, path: &Path) -> io::Result<()> {
        let Self::Unprivileged { user, group } = self else {
            return Ok(());
        };
        let metadata = fs::symlink_metadata(path)?;
        if metadata.uid() != 0 {
            return Ok(());
        }
        if metadata.is_dir() {
            for entry in fs::read_dir(path)? {
                self.adopt(&entry?.path())?;
            }
        }
        lchown(path, Some(user), Some(group))
    }
}
