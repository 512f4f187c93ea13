//! Which database to use: the one given, or a private cluster.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use clap::Args;

use super::database_tls::{self, Attempts};
use super::database_url;
use crate::cluster::Cluster;
use crate::store::Store;

#[derive(Args)]
pub struct DatabaseOptions {
    /// PostgreSQL to use, as postgres://USER:PASSWORD@HOST/NAME; without it, a private cluster
    #[arg(long, value_name = "URL", hide_env_values = true)]
    pub database_url: Option<String>,
    /// Folder of the private cluster
    #[arg(long, value_name = "FOLDER", default_value = "tailrisk-data")]
    data_dir: PathBuf,
    /// Folder of the `postgres` and `initdb` for the private cluster, instead of a search
    #[arg(long, value_name = "FOLDER")]
    postgres_bin: Option<PathBuf>,
}

pub struct Database {
    attempts: Attempts,
    pub description: String,
    /// The folder of a private cluster.
    pub folder: Option<PathBuf>,
    _cluster: Option<Cluster>,
}

impl Database {
    pub fn open(options: &DatabaseOptions) -> Result<Self> {
        if let Some(url) = &options.database_url {
            return Self::given(url);
        }
        let cluster = Cluster::start(&options.data_dir, options.postgres_bin.as_deref())?;
        let directory = std::path::absolute(&options.data_dir)?;
        Ok(Self {
            attempts: Attempts {
                options: vec![cluster.url("postgres").parse()?],
                is_tls_by_default: false,
            },
            description: format!("the private PostgreSQL cluster at {}", directory.display()),
            folder: Some(directory),
            _cluster: Some(cluster),
        })
    }

    fn given(url: &str) -> Result<Self> {
        let (options, tls) = database_url::parse(url)?;
        let place = match options.get_socket() {
            Some(socket) => socket.display().to_string(),
            None => format!("{}:{}", options.get_host(), options.get_port()),
        };
        let name = options.get_database().unwrap_or(options.get_username());
        Ok(Self {
            description: format!("the database {name} at {place}"),
            attempts: database_tls::attempts(options, &tls)?,
            folder: None,
            _cluster: None,
        })
    }

    /// Connects and migrates.
    pub async fn connect(&self, connections: usize, timeout: Duration) -> Result<Store> {
        let reached = self.reach(connections, timeout).await;
        let store = reached.with_context(|| format!("cannot connect to {}", self.description))?;
        let migrated = store.migrate().await;
        migrated.with_context(|| format!("cannot use {}", self.description))?;
        Ok(store)
    }

    /// The first way that works is then used for every connection.
    async fn reach(&self, connections: usize, timeout: Duration) -> Result<Store> {
        let mut causes = Vec::new();
        for options in &self.attempts.options {
            let store = Store::new(options.clone(), connections, timeout);
            let Err(error) = store.reach().await else {
                return Ok(store);
            };
            causes.push(error.to_string());
            if !error.may_depend_on_tls() {
                bail!(causes.join("; then "));
            }
        }
        let advice = match self.attempts.is_tls_by_default {
            true => {
                " (for another machine sslmode defaults to verify-full: give the server's \
                     authority as sslrootcert, or on a network that you trust set sslmode=disable)"
            }
            false => "",
        };
        bail!("{}{advice}", causes.join("; then "))
    }
}
