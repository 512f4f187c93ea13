//! The role of every route.

use crate::support::{Method, Service, send};

/// Under `/v1`, without `{id}`. A new route must be added here, so that its role is a decision.
const TABLE: [(&str, &str); 3] = [
    (
        "read",
        "GET /metrics/monitors, GET audit, GET events, GET model-kinds,
         GET datasets, GET datasets/, GET datasets//rows, GET datasets//revisions,
         GET datasets//confirmations, POST datasets//diagnostics,
         GET models, GET models/, GET models//fitted, GET models//report,
         POST models//predictions, POST models//wald-tests,
         GET backtests, GET backtests/, GET backtests//forecasts, GET backtests//report,
         GET evaluations, GET evaluations/, GET evaluations//forecasts, GET evaluations//report,
         GET studies, GET studies/, GET studies//report,
         POST portfolio/risk, POST portfolio/stress, POST portfolio/hedge,
         POST portfolio/scenarios, POST portfolio/explain,
         GET books, GET books/, GET books//holdings, GET books//holdings/dates,
         GET monitors, GET monitors/, GET monitors//forecasts, GET monitors//limits,
         GET monitors//report, POST monitors//checks",
    ),
    (
        "write",
        "POST datasets, POST datasets//rows, DELETE datasets//rows,
         POST datasets//confirmations, DELETE datasets//confirmations,
         POST models, POST models//cancel, POST backtests, POST backtests//cancel,
         POST evaluations, POST evaluations//cancel, POST studies, POST studies//cancel,
         POST books//holdings",
    ),
    (
        "admin",
        "DELETE datasets/, DELETE datasets//revisions,
         DELETE models/, DELETE backtests/, DELETE evaluations/, DELETE studies/,
         POST books, PATCH books/, DELETE books/, DELETE books//holdings,
         POST monitors, PATCH monitors/, DELETE monitors/",
    ),
];

#[test]
fn each_route_admits_the_role_of_this_table_and_those_above_it() {
    let keys = TABLE.map(|(role, _)| format!("{role}:someone:{role}-0123456789abcdef"));
    let service = Service::start_with(&["--api-keys", &keys.join(",")]);
    let document = service.get("/openapi.json").expect(200);
    let mut found = Vec::new();
    for (path, item) in document["paths"].as_object().unwrap() {
        if ["/healthz", "/readyz", "/metrics"].contains(&path.as_str()) {
            continue;
        }
        for (method, operation) in item.as_object().unwrap() {
            let method: Method = method.to_uppercase().parse().unwrap();
            let absent = path.replace("{id}", "00000000-0000-7000-8000-000000000000");
            let needed = TABLE
                .iter()
                .position(|it| operation["x-role"] == it.0)
                .expect(path);
            for (held, (role, _)) in TABLE.iter().enumerate() {
                let caller = service.with_key(&format!("{role}-0123456789abcdef"));
                let reply = send(caller.request(method.clone(), &absent));
                if held < needed {
                    reply.expect_problem(403, ["read_only_key", "admin_key_required"][held]);
                } else {
                    assert!(
                        ![401, 403, 500].contains(&reply.status),
                        "{role}: {method} {path}"
                    );
                }
            }
            let short = path.trim_start_matches("/v1/").replace("{id}", "");
            found.push(format!("{} {method} {short}", TABLE[needed].0));
        }
    }
    let listed = TABLE.iter().flat_map(|(role, routes)| {
        (routes.split(',')).map(move |route| format!("{role} {}", route.trim()))
    });
    let listed = Vec::from_iter(listed);
    let unlisted = found.iter().filter(|it| !listed.contains(it));
    let unserved = listed.iter().filter(|it| !found.contains(it));
    let differences = (Vec::from_iter(unlisted), Vec::from_iter(unserved));
    assert_eq!(
        differences,
        (vec![], vec![]),
        "not in the table, and not served"
    );
}
