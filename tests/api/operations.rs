//! The application layer by itself: no process, port or request.

use std::time::Duration;

use clap::{Args, Command, FromArgMatches};
use tailrisk::app::{App, AppendOptions, ErrorKind, Settings, Upload};
use tailrisk::store::Store;
use tailrisk::store::audit::Author;
use tailrisk::store::jobs::JobStatus;
use tailrisk_core::{ModelRequest, PredictionRequest};

use crate::common::*;
use crate::support::{Database, prices};

fn upload(file: String) -> Upload {
    Upload {
        content: file.into(),
        ..Upload::default()
    }
}

pub async fn store(database: &Database) -> Store {
    let store = Store::new(database.url().parse().unwrap(), 4, Duration::from_secs(15));
    store.migrate().await.unwrap();
    store
}

async fn start(database: &Database) -> App {
    let defaults = Settings::augment_args(Command::new("test")).get_matches_from(["test"]);
    let settings = Settings::from_arg_matches(&defaults).unwrap();
    App::start(store(database).await, settings, None)
}

#[test]
fn a_job_an_append_and_a_prediction_need_no_request() {
    let (database, file) = (Database::new(), prices(501, 1));
    let (dates, losses) = bank_losses(&file);
    tokio::runtime::Runtime::new().unwrap().block_on(async {
        let (app, author) = (start(&database).await, Author::default());
        tokio::spawn(app.clone().run_workers());
        let dataset = app.create_dataset(None, upload(excerpt(&file, 0..500)), &author);
        let dataset = dataset.await.unwrap().id;

        let request = model(&dataset.to_string(), "historical");
        let request: ModelRequest = serde_json::from_value(request).unwrap();
        let job = app.submit(request, None, Duration::from_secs(120));
        let job = job.await.unwrap();
        assert_eq!(job.status, JobStatus::Succeeded);

        let append = AppendOptions::default();
        let appended = app.append_rows(dataset, upload(excerpt(&file, 490..501)), append, &author);
        assert!(appended.await.unwrap().contains(r#""appended":1,"#));

        let next = app.predict(job.id, PredictionRequest::default());
        let next = next.await.unwrap();
        assert_eq!(next.origin.as_deref(), dates.last().copied());
        let var = next.predictions[0].risk[0].var.value;
        assert_close(&var.into(), sample_var(&losses[..499], 0.975));

        let refusal = app
            .delete_dataset(dataset, false, &author)
            .await
            .unwrap_err();
        assert_eq!(refusal.kind, ErrorKind::Conflict);
    });
}
