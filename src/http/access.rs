//! Roles. Each route names the least that it needs where it is registered.

use axum::extract::{FromRequestParts, Request};
use axum::http::request::Parts;
use axum::middleware::{Next, from_fn};
use axum::response::{IntoResponse, Response};
use tailrisk_codes as codes;
use utoipa::openapi::path::{Operation, Paths};
use utoipa_axum::router::{OpenApiRouter, UtoipaMethodRouter};

use crate::app::{App, Error, ErrorKind, Result};
use crate::store::audit::Author;

/// The field of an operation in the OpenAPI document that holds its role.
const ROLE_FIELD: &str = "x-role";

/// Each role may do all that those before it may.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    Read,
    Write,
    Admin,
}

impl Role {
    pub const ALL: [Self; 3] = [Self::Read, Self::Write, Self::Admin];

    pub fn name(self) -> &'static str {
        match self {
            Self::Read => "read",
            Self::Write => "write",
            Self::Admin => "admin",
        }
    }
}

/// Who sent a request. The guard puts it among the request's extensions.
#[derive(Clone)]
pub struct Caller {
    pub role: Role,
    pub author: Author,
}

type Routes = UtoipaMethodRouter<App>;

pub trait Roles: Sized {
    fn needing(self, role: Role, routes: Routes) -> Self;

    /// For routes that store nothing.
    fn read(self, routes: Routes) -> Self {
        self.needing(Role::Read, routes)
    }

    /// For routes that store data or run jobs.
    fn write(self, routes: Routes) -> Self {
        self.needing(Role::Write, routes)
    }

    /// For routes that delete, or that create or change monitors and books.
    fn admin(self, routes: Routes) -> Self {
        self.needing(Role::Admin, routes)
    }
}

impl Roles for OpenApiRouter<App> {
    fn needing(self, role: Role, (schemas, mut paths, handlers): Routes) -> Self {
        for (_, operation) in operations(&mut paths) {
            let extensions = operation.extensions.get_or_insert_default();
            extensions.insert(ROLE_FIELD.into(), role.name().into());
        }
        // Whoever has passed the guard may read, and a layer would slow every prediction.
        if role == Role::Read {
            return self.routes((schemas, paths, handlers));
        }
        let check = from_fn(move |request, next| require(role, request, next));
        self.routes((schemas, paths, handlers.route_layer(check)))
    }
}

fn operations(paths: &mut Paths) -> impl Iterator<Item = (&str, &mut Operation)> {
    paths.paths.iter_mut().flat_map(|(path, it)| {
        let all = [
            &mut it.get,
            &mut it.post,
            &mut it.put,
            &mut it.patch,
            &mut it.delete,
        ];
        all.into_iter().flatten().map(|it| (path.as_str(), it))
    })
}

/// A path that has an operation without a role. Any key could call that.
pub fn path_without_role(routes: &mut OpenApiRouter<App>) -> Option<String> {
    let has_role = |it: &Operation| it.extensions.iter().any(|it| it.contains_key(ROLE_FIELD));
    let mut all = operations(&mut routes.get_openapi_mut().paths);
    all.find(|it| !has_role(it.1)).map(|it| it.0.to_owned())
}

/// The reply carries the route's role, which tells the log that it is about a change.
async fn require(needed: Role, request: Request, next: Next) -> Response {
    let held = request.extensions().get().map(|it: &Caller| it.role);
    if held < Some(needed) {
        let (code, may) = match held {
            Some(Role::Write) => (codes::ADMIN_KEY_REQUIRED, "not delete or change settings"),
            _ => (codes::READ_ONLY_KEY, "only read and predict"),
        };
        let needed = needed.name();
        let detail = format!("This key may {may}. Use a key with the role `{needed}`.");
        return ErrorKind::Forbidden.error(code, detail).into_response();
    }
    let mut response = next.run(request).await;
    response.extensions_mut().insert(needed);
    response
}

impl<S: Sync> FromRequestParts<S> for Author {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        let author = parts.extensions.get().map(|it: &Caller| it.author.clone());
        author.ok_or_else(|| Error::internal("a change came past the guard without a caller"))
    }
}

#[cfg(test)]
mod tests {
    use utoipa_axum::routes;

    use super::*;

    #[utoipa::path(post, path = "/new")]
    async fn new_route() {}

    #[test]
    fn a_route_without_a_role_is_found() {
        let mut bare = OpenApiRouter::new().routes(routes!(new_route));
        assert_eq!(path_without_role(&mut bare).as_deref(), Some("/new"));
        let mut declared = OpenApiRouter::new().write(routes!(new_route));
        assert_eq!(path_without_role(&mut declared), None);
    }
}
