//! Writing replies. A large one is streamed, so that its text is never held whole.

use std::fmt::Display;
use std::io::{self, Write};

use axum::body::Body;
use axum::http::{HeaderName, header};
use axum::response::{IntoResponse, Response};
use futures_util::stream;
use serde::Serialize;
use tokio::sync::mpsc;

use crate::app::{Error, Result};
use crate::compute::Held;

pub const JSON: [(HeaderName, &str); 1] = [(header::CONTENT_TYPE, "application/json")];
/// A reply up to this size is written at once, on the async thread.
const PIECE_BYTES: usize = 128 << 10;

pub fn json<T: Serialize + Send + 'static>(value: Held<T>) -> Result<Response> {
    let body = body(value, |value, text| Ok(serde_json::to_writer(text, value)?))?;
    Ok((JSON, body).into_response())
}

/// The name that a choice has in JSON, or nothing for null.
pub fn wire_name(choice: impl Serialize) -> String {
    let name = serde_json::json!(choice);
    name.as_str().unwrap_or_default().to_owned()
}

/// The header that `If-Match` is compared with.
pub fn etag(edition: impl Display) -> [(HeaderName, String); 1] {
    [(header::ETAG, format!("\"{edition}\""))]
}

/// What `write` makes of `value`, which stays reserved until the caller has read it or left.
pub fn body<T: Send + 'static>(
    value: Held<T>,
    write: fn(&T, &mut Text) -> io::Result<()>,
) -> Result<Body> {
    let mut text = Text {
        piece: Vec::with_capacity(1024),
        caller: None,
    };
    if write(&value, &mut text).is_ok() {
        return Ok(text.piece.into());
    }
    let (sender, mut receiver) = mpsc::channel(2);
    text.piece.clear();
    text.caller = Some(sender.clone());
    // A thread of its own, since it waits on the caller: slow readers must not fill a pool.
    let writer = std::thread::Builder::new().spawn(move || {
        if let Err(error) = write(&value, &mut text).and_then(|()| text.send()) {
            // Breaks the connection off, so that a part is never taken for the whole.
            let _ = sender.blocking_send(Err(error));
        }
    });
    writer.map_err(Error::internal)?;
    let pieces = stream::poll_fn(move |context| receiver.poll_recv(context));
    Ok(Body::from_stream(pieces))
}

/// Collects a piece at a time. A full piece goes to the caller, and without one the write fails.
pub struct Text {
    piece: Vec<u8>,
    caller: Option<mpsc::Sender<io::Result<Vec<u8>>>>,
}

impl Text {
    fn send(&mut self) -> io::Result<()> {
        let caller = self.caller.as_ref().ok_or(io::ErrorKind::NotConnected)?;
        let piece = std::mem::replace(&mut self.piece, Vec::with_capacity(PIECE_BYTES));
        (caller.blocking_send(Ok(piece))).map_err(|_| io::ErrorKind::BrokenPipe.into())
    }
}

impl Write for Text {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.piece.len() == PIECE_BYTES {
            self.send()?;
        }
        let room = PIECE_BYTES - self.piece.len();
        self.piece.write(&bytes[..bytes.len().min(room)])
    }

    /// JSON is written a few bytes at a time, and nearly all of them fit.
    #[inline]
    fn write_all(&mut self, mut bytes: &[u8]) -> io::Result<()> {
        while bytes.len() > PIECE_BYTES - self.piece.len() {
            bytes = &bytes[self.write(bytes)?..];
        }
        self.piece.write_all(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
