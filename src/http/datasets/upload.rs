//! A file on its way in, as the raw body or as a multipart form.

use axum::body::Body;
use axum::extract::multipart::MultipartError;
use axum::extract::{FromRequest, Multipart, Request};
use axum::http::header;
use axum::http::request::Parts;
use bytes::Bytes;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};
use tailrisk_ingest::ReadLimits;

use crate::app::{App, ErrorKind, Result, Upload};
use crate::compute::Reservation;
use crate::http::body;
use crate::http::parameters::{self, KeyHeader};
use crate::store::idempotency::IdempotencyKey;

pub struct Received {
    content: Bytes,
    memory: Option<Reservation>,
    pub file_name: Option<String>,
    /// From the query string and the form's text fields.
    options: Map<String, Value>,
}

impl Received {
    /// `known` are the names of the route's options.
    pub async fn read(app: &App, request: Request, known: Vec<String>) -> Result<Self> {
        const FLAG: &str = "--max-upload-bytes";
        let (parts, stream) = request.into_parts();
        let limit = app.settings.max_upload_bytes;
        let cost = |length| app.upload_bytes(length);
        let (content, memory) = body::read(app, stream, (limit, FLAG), cost).await?;
        let is_gzipped = body::is_gzipped(&parts.headers)?;

        let mut upload = Self {
            content,
            memory: Some(memory),
            file_name: None,
            options: Map::new(),
        };
        for (name, value) in parameters::query::<Vec<(String, String)>>(&parts.uri)? {
            upload.set(name, value, &known)?;
        }
        // The reader knows a gzipped file by its content, so only a form is inflated here.
        if body::header_token(&parts.headers, header::CONTENT_TYPE) != "multipart/form-data" {
            return Ok(upload);
        }
        if is_gzipped {
            let inflate =
                |form: &[u8], limits: &ReadLimits| body::inflate(form, limits.max_bytes, FLAG);
            let form = app.read_file(upload.content, upload.memory, inflate);
            let (content, memory) = form.await?.into_parts();
            (upload.content, upload.memory) = (content, Some(memory));
        }
        let runtime = tokio::runtime::Handle::current();
        let open = move || runtime.block_on(upload.open_form(parts, &known));
        app.heavy_work(open).await
    }

    fn set(&mut self, name: String, value: String, known: &[String]) -> Result<()> {
        parameters::refuse_unknown(&name, known)?;
        match self.options.insert(name.clone(), value.into()) {
            None => Ok(()),
            Some(_) => Err(parameters::invalid(format!(
                "`{name}` is given twice. Give it once."
            ))),
        }
    }

    async fn open_form(mut self, parts: Parts, known: &[String]) -> Result<Self> {
        let broken = |cause: String| {
            let detail = format!("The form cannot be read: {cause}.");
            ErrorKind::Malformed.error(tailrisk_codes::MALFORMED_MULTIPART, detail)
        };
        let unreadable = |error: MultipartError| broken(error.body_text());
        let request = Request::from_parts(parts, Body::from(std::mem::take(&mut self.content)));
        let mut form = (Multipart::from_request(request, &()).await)
            .map_err(|error| broken(error.body_text()))?;
        let mut files = Vec::new();
        while let Some(part) = form.next_field().await.map_err(unreadable)? {
            let name = part.name().unwrap_or_default().to_owned();
            let file_name = part.file_name().map(str::to_owned);
            let content = part.bytes().await.map_err(unreadable)?;
            if file_name.is_some() || name == "file" {
                files.push((file_name, content));
            } else {
                self.set(name, String::from_utf8_lossy(&content).into_owned(), known)?;
            }
        }
        let [file] = <[_; 1]>::try_from(files).map_err(|files| {
            broken(format!(
                "it holds {} files, and must hold one, in a part named `file`",
                files.len()
            ))
        })?;
        (self.file_name, self.content) = file;
        Ok(self)
    }

    pub fn options<T: DeserializeOwned>(&self) -> Result<T> {
        serde_path_to_error::deserialize(Value::Object(self.options.clone())).map_err(|error| {
            parameters::invalid(format!("In `{}`: {}.", error.path(), error.inner()))
        })
    }

    /// The key covers the file and not the form around it, whose boundary changes with every retry.
    pub async fn into_upload(mut self, app: &App, key: KeyHeader, route: String) -> Result<Upload> {
        let mut upload = Upload {
            options: self.options()?,
            content: self.content,
            key: None,
            memory: self.memory,
        };
        let Some(key) = key.0 else { return Ok(upload) };
        self.options.sort_keys();
        let options = serde_json::to_vec(&self.options)?;
        let digest = move || {
            let request = [&options[..], &upload.content];
            upload.key = Some(IdempotencyKey::new(&route, key, &request));
            Ok(upload)
        };
        app.heavy_work(digest).await
    }
}
