//! What the OpenAPI document says beyond the routes' own annotations.

use std::collections::HashSet;

use serde_json::{Map, Value, json};
use utoipa::openapi::OpenApi;

use super::examples::request_examples;
use super::problem::PROBLEM_JSON;

const DESCRIPTION: &str = "Conditional Value-at-Risk and Expected Shortfall. Upload a dataset, fit \
    a model, ask it for predictions, and backtest it. VaR and ES are losses in the units of the \
    target series: positive is bad. Absent values are left out of replies, and a reply may hold \
    enum values that are not listed here.";

#[rustfmt::skip]
const TAGS: &[(&str, &str)] = &[
    ("datasets", "Tables of prices, returns and market conditions."),
    ("models", "Fits, and predictions from them."),
    ("backtests", "Out-of-sample forecasts over rolling windows, with their tests."),
    ("evaluations", "The same tests on forecasts made elsewhere."),
    ("studies", "Backtests across series, models, windows and levels."),
    ("portfolio", "The risk, stress tests and hedges of a book of positions."),
    ("books", "Stored books, with their dated holdings."),
    ("monitors", "Models that refit on every new row, with their ledgers, alerts and events."),
    ("operations", "Probes, metrics and the audit trail."),
];

/// Status, name under `components/responses`, and meaning.
#[rustfmt::skip]
const ERRORS: [(u16, &str, &str); 14] = [
    (400, "Malformed", "The body, a parameter or a header cannot be read."),
    (401, "Unauthorized", "The API key is missing or unknown."),
    (403, "Forbidden", "The key lacks the role, or the user, Host or Origin is foreign."),
    (404, "NotFound", "There is no such resource."),
    (409, "Conflict", "The request conflicts with what is stored."),
    (410, "Gone", "The events after this id are past retention."),
    (412, "PreconditionFailed", "The resource has changed since the ETag in If-Match was read."),
    (413, "TooLarge", "The body or the table is past a limit."),
    (415, "UnsupportedMediaType", "The body's format or encoding is not read."),
    (422, "Unusable", "The request cannot be used, or the job in Location has failed."),
    (429, "TooManyRequests", "Too many requests or jobs, or no room for now; see Retry-After."),
    (500, "InternalError", "A fault in the service."),
    (503, "Unavailable", "The database does not answer, or the process is stopping."),
    (507, "InsufficientStorage", "The private cluster's disk is nearly full."),
];

pub fn complete(routes: OpenApi) -> Value {
    let mut document = json!(routes);
    document["info"] = json!({
        "title": "tailrisk", "version": env!("CARGO_PKG_VERSION"), "description": DESCRIPTION,
    });
    document["tags"] = TAGS
        .iter()
        .map(|(name, description)| json!({"name": name, "description": description}))
        .collect();
    document["paths"]["/metrics"] = json!({"get": {
        "tags": ["operations"], "summary": "Prometheus metrics", "operationId": "get_metrics",
        "responses": {"200": {
            "description": "The text exposition format.",
            "content": {"text/plain": {"schema": {"type": "string"}}},
        }},
    }});
    for (path, item) in entries(&mut document["paths"]) {
        for (method, operation) in entries(item) {
            add_access_and_errors(path, method, operation);
        }
    }
    document["components"]["securitySchemes"] = json!({"bearer": {
        "type": "http", "scheme": "bearer",
        "description": "An API key. Needed only when the service has keys.",
    }});
    for (_, name, description) in ERRORS {
        document["components"]["responses"][name] = json!({
            "description": description,
            "content": {PROBLEM_JSON: {"schema": {"$ref": "#/components/schemas/Problem"}}},
        });
    }
    for (path, example) in request_examples() {
        let item = &mut document["paths"][path];
        let method = if item.get("post").is_some() {
            "post"
        } else {
            "patch"
        };
        let body = &mut item[method]["requestBody"];
        body["content"]["application/json"]["example"] = example;
    }
    each_object(&mut document, &mut remove_nulls_from_optional_fields);
    open_reply_enums(&mut document);
    // The order must not depend on whether some crate turns on serde_json's `preserve_order`.
    document.sort_all_objects();
    document
}

fn entries(object: &mut Value) -> impl Iterator<Item = (&String, &mut Value)> {
    object.as_object_mut().into_iter().flatten()
}

/// Visits inner objects first.
fn each_object(node: &mut Value, visit: &mut impl FnMut(&mut Map<String, Value>)) {
    match node {
        Value::Array(items) => items.iter_mut().for_each(|item| each_object(item, visit)),
        Value::Object(object) => {
            object.values_mut().for_each(|it| each_object(it, visit));
            visit(object);
        }
        _ => {}
    }
}

/// Generated clients refuse a value that an enum does not list. So where a schema that no request
/// uses refers to an enum, it takes any other string too.
fn open_reply_enums(document: &mut Value) {
    let closed = document.clone();
    let resolve = |target: &Value| closed.pointer(target.as_str()?.strip_prefix('#')?);
    let operations = entries(&mut document["paths"]).flat_map(|(_, item)| entries(item));
    let mut pending: Vec<Value> = operations
        .map(|(_, operation)| json!([operation.get("requestBody"), operation.get("parameters")]))
        .collect();
    let mut in_requests = HashSet::new();
    while let Some(mut node) = pending.pop() {
        each_object(&mut node, &mut |object| {
            let unseen = object
                .get("$ref")
                .filter(|&it| in_requests.insert(it.clone()));
            pending.extend(unseen.and_then(resolve).cloned());
        });
    }
    for (name, schema) in entries(&mut document["components"]["schemas"]) {
        if in_requests.contains(&json!(format!("#/components/schemas/{name}"))) {
            continue;
        }
        each_object(schema, &mut |object| {
            let target = object.get("$ref").and_then(resolve);
            if target.is_some_and(|target| target.get("enum").is_some()) {
                let choices = json!([{"$ref": object.remove("$ref")}, {"type": "string"}]);
                object.insert("anyOf".to_owned(), choices);
            }
        });
    }
}

fn add_access_and_errors(path: &str, method: &str, operation: &mut Value) {
    let is_data = path.starts_with("/v1/");
    let is_guarded = is_data || path.starts_with("/metrics");
    let parameters = operation.get("parameters").and_then(Value::as_array);
    let is_conditional = parameters
        .into_iter()
        .flatten()
        .any(|it| it["name"] == "If-Match");
    let has_body = operation.get("requestBody").is_some();
    let changes_data = ["/rows", "/revisions", "/confirmations", "/holdings"]
        .iter()
        .any(|it| path.ends_with(it));
    if is_guarded {
        operation["security"] = json!([{"bearer": []}, {}]);
    }
    for (status, name, _) in ERRORS {
        let applies = match status {
            401 | 429 => is_guarded,
            403 => true,
            // A job can be deleted while the call that created it is waiting.
            404 => path.contains("{id}") || (has_body && path != "/v1/datasets"),
            409 => is_data && (method != "get" || path.contains("{id}")),
            410 => path == "/v1/events",
            412 => is_conditional,
            413 | 415 => has_body,
            // Any stored result can be too large for the memory budget.
            422 if changes_data => true,
            422 => has_body || (is_data && method != "delete" && path != "/v1/model-kinds"),
            503 => is_data || path == "/readyz",
            507 if changes_data => method != "get",
            507 => has_body && path.matches('/').count() == 2,
            _ => is_data,
        };
        if applies {
            let reference = json!({"$ref": format!("#/components/responses/{name}")});
            operation["responses"][status.to_string()] = reference;
        }
    }
}

/// utoipa describes an `Option` as nullable. Here it is absent, and a client that is promised no
/// null has one case fewer to handle.
fn remove_nulls_from_optional_fields(object: &mut Map<String, Value>) {
    let required = object.get("required").cloned().unwrap_or_default();
    let required = required.as_array().map_or(&[][..], Vec::as_slice);
    for (name, field) in object.get_mut("properties").into_iter().flat_map(entries) {
        if !required.contains(&json!(name))
            && let Some(field) = field.as_object_mut()
        {
            remove_null(field);
        }
    }
    if object.contains_key("in")
        && let Some(Value::Object(parameter)) = object.get_mut("schema")
    {
        remove_null(parameter);
    }
}

fn remove_null(schema: &mut Map<String, Value>) {
    if schema.get("default") == Some(&Value::Null) {
        schema.remove("default");
    }
    if let Some(Value::Array(types)) = schema.get_mut("type") {
        types.retain(|name| name != "null");
        if let [only] = &mut types[..] {
            schema["type"] = only.take();
        }
    }
    if let Some(Value::Array(choices)) = schema.get_mut("oneOf") {
        choices.retain(|choice| choice["type"] != "null");
        if let [Value::Object(only)] = &mut choices[..] {
            let only = std::mem::take(only);
            schema.remove("oneOf");
            schema.extend(only);
        }
    }
}
