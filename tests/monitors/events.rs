//! Events by polling and as a stream.

use std::io::{BufRead, BufReader};
use std::thread;

use serde_json::{Value, json};

use crate::common::*;
use crate::support::{Client, Database, Method, Service, wait_until};

/// The events of an open stream, which must carry their ids.
pub fn stream(api: &Client, query: &str) -> impl Iterator<Item = Value> + use<> {
    let request = api.request(Method::GET, &format!("/v1/events{query}"));
    let reply = request
        .header("accept", "text/event-stream")
        .send()
        .unwrap();
    assert_eq!(reply.headers()["content-type"], "text/event-stream");
    let mut id = String::new();
    (BufReader::new(reply).lines().map(Result::unwrap)).filter_map(move |line| {
        if let Some(next) = line.strip_prefix("id: ") {
            id = next.to_owned();
        }
        let event: Value = serde_json::from_str(line.strip_prefix("data: ")?).unwrap();
        assert_eq!(event["id"], id);
        Some(event)
    })
}

#[test]
fn a_stream_gives_what_polling_gives_whichever_process_wrote_it() {
    let database = Database::new();
    let api = Service::start_on(&database, &[]);
    let mut other = Service::start_on(&database, &["--no-workers"]);
    let mut feed = Feed::new(&api, 300);
    let monitor = feed.watch(&api, json!({"name": "two\nlines"}));
    let earlier = events(&api, "").len();
    let (all, mut later) = (stream(&other, ""), stream(&other, "?after=latest"));
    for _ in 0..3 {
        feed.append(&api, 1);
        monitor.current(&api);
    }
    let polled = events(&api, "");
    assert_eq!(Vec::from_iter(all.take(polled.len())), polled);
    let count = polled.len() - earlier;
    assert_eq!(
        Vec::from_iter(later.by_ref().take(count)),
        polled[earlier..]
    );
    let resumed = other.with_header("last-event-id", polled[1]["id"].as_str().unwrap());
    assert_eq!(
        stream(&resumed, "?after=latest").next().as_ref(),
        polled.get(2)
    );

    let last = polled
        .iter()
        .rfind(|event| event["type"] == "forecast")
        .unwrap();
    assert_eq!(last["origin"], feed.latest());
    assert_eq!(
        estimates(&last["risk"]),
        estimates(&monitor.current(&api)["risk"])
    );
    // An open stream does not keep the process from stopping.
    other.process.stop();
    assert_eq!(later.next(), None);
}

#[test]
fn a_poll_waits_for_the_next_event_of_its_monitor() {
    let api = Service::start();
    let (mut feed, mut elsewhere) = (Feed::new(&api, 300), Feed::new(&api, 300));
    let (monitor, other) = (
        feed.watch(&api, json!({})),
        elsewhere.watch(&api, json!({})),
    );
    let now = api.get("/v1/events?after=latest").expect(200);
    assert_eq!(now["data"], json!([]));
    let after = now["next_cursor"].as_str().unwrap();
    let path = format!(
        "/v1/events?after={after}&monitor_id={}&wait=120",
        monitor.id
    );
    let page = thread::scope(|scope| {
        let poll = scope.spawn(|| api.get(&path).expect(200));
        elsewhere.append(&api, 1);
        other.current(&api);
        feed.append(&api, 1);
        poll.join().unwrap()
    });
    assert_eq!(page["data"][0]["monitor_id"], monitor.id);
    assert_eq!(page["data"][0]["origin"], feed.latest());
}

#[test]
fn a_cursor_past_retention_is_gone() {
    let mut api = Service::start_with(&["--event-retention-days", "2"]);
    let mut feed = Feed::new(&api, 300);
    let monitor = feed.watch(&api, json!({}));
    for _ in 0..3 {
        feed.append(&api, 1);
        monitor.current(&api);
    }
    let all = events(&api, "");
    api.database().execute(
        "update monitor_events
         set created_at = now() - case when id <= 2 then interval '49h' else interval '47h' end",
    );
    api.restart();
    wait_until("old events are removed", || events(&api, "") == all[2..]);
    let after = |place: usize| format!("/v1/events?after={}", all[place]["id"].as_str().unwrap());
    assert_eq!(api.get(&after(1)).expect(200)["data"], json!(all[2..]));
    api.get(&after(0)).expect_problem(410, "events_expired");
    let streaming = api.with_header("accept", "text/event-stream");
    streaming
        .get(&after(0))
        .expect_problem(410, "events_expired");
    // From a database that was restored to an earlier state.
    let ahead = api.get("/v1/events?after=00000000000fffff");
    ahead.expect_problem(410, "events_expired");
    let unreadable = api.get("/v1/events?after=yesterday");
    unreadable.expect_problem(400, "invalid_query_parameter");
}

#[test]
fn a_stream_can_be_resumed_before_its_first_event() {
    let api = Service::start();
    let (mut feed, mut elsewhere) = (Feed::new(&api, 300), Feed::new(&api, 300));
    let (monitor, other) = (
        feed.watch(&api, json!({})),
        elsewhere.watch(&api, json!({})),
    );
    let query = format!("?after=latest&monitor_id={}", monitor.id);
    let request = api.request(Method::GET, &format!("/v1/events{query}"));
    let reply = request.header("accept", "text/event-stream").send();
    let lines = BufReader::new(reply.unwrap()).lines().map(Result::unwrap);
    let mut ids = lines.filter_map(|line| Some(line.strip_prefix("id: ")?.to_owned()));
    let newest = || events(&api, "").pop().unwrap()["id"].clone();
    let first = ids.next().unwrap();
    assert_eq!(first, newest());

    // The cursor follows other monitors' events, so it cannot fall out of retention.
    elsewhere.append(&api, 1);
    other.current(&api);
    assert_eq!(ids.next().unwrap(), newest());
    drop(ids);
    feed.append(&api, 1);
    let resumed = api.with_header("last-event-id", &first);
    let missed = stream(&resumed, &query).find(|event| event["type"] == "forecast");
    assert_eq!(missed.unwrap()["origin"], feed.latest());
}
