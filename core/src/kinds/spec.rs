//! A model as a request names it, and its OpenAPI schema.

use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::{Map, Value};
use utoipa::openapi::schema::{ArrayBuilder, Discriminator, ObjectBuilder, OneOfBuilder, Type};
use utoipa::openapi::{Ref, RefOr, Schema};
use utoipa::{PartialSchema, ToSchema};

use super::registry::{Entry, KindOptions, NamedSchemas};
use crate::sample::Covariate;

/// On the wire the kind's options sit beside `kind`, `name` and `covariates`.
#[derive(Clone, Debug, Default, Serialize)]
pub struct ModelSpec {
    #[serde(flatten)]
    pub options: KindOptions,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub covariates: Option<Vec<Covariate>>,
}

impl ModelSpec {
    /// Roughly the most memory that one fit holds beyond its sample.
    pub fn scratch_bytes(&self, rows: usize, covariates: usize, levels: usize) -> usize {
        self.options.kind().scratch_bytes(rows, covariates, levels)
    }

    pub fn kind_name(&self) -> &'static str {
        self.options.name()
    }
}

// In two steps, because options that are flattened directly would accept unknown fields.
impl<'de> Deserialize<'de> for ModelSpec {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        struct Shared {
            kind: String,
            name: Option<String>,
            covariates: Option<Vec<Covariate>>,
            #[serde(flatten)]
            options: Map<String, Value>,
        }
        let shared = Shared::deserialize(deserializer)?;
        let options = KindOptions::parse(&shared.kind, Value::Object(shared.options));
        Ok(Self {
            options: options.map_err(D::Error::custom)?,
            name: shared.name,
            covariates: shared.covariates,
        })
    }
}

fn schema_name(entry: &Entry) -> String {
    format!("{}Model", entry.type_name)
}

// Client generators need a named schema per kind and an explicit discriminator mapping.
impl PartialSchema for ModelSpec {
    fn schema() -> RefOr<Schema> {
        let mut union = OneOfBuilder::new().description(Some("A model kind with its options."));
        let mut discriminator = Discriminator::new("kind");
        for entry in KindOptions::entries() {
            let reference = Ref::from_schema_name(schema_name(&entry));
            discriminator
                .mapping
                .insert(entry.kind.to_owned(), reference.ref_location.clone());
            union = union.item(reference);
        }
        union.discriminator(Some(discriminator)).into()
    }
}

impl ToSchema for ModelSpec {
    fn schemas(schemas: &mut NamedSchemas) {
        schemas.push((Covariate::name().into_owned(), Covariate::schema()));
        Covariate::schemas(schemas);
        for entry in KindOptions::entries() {
            let name = schema_name(&entry);
            let RefOr::T(Schema::Object(mut object)) = entry.schema else {
                unreachable!("a kind's options are a struct");
            };
            let text = || ObjectBuilder::new().schema_type(Type::String);
            let label = text().description(Some(
                "Label in results. Default: the kind, numbered when repeated.",
            ));
            let covariates = ArrayBuilder::new()
                .items(Ref::from_schema_name(Covariate::name()))
                .description(Some("Replaces the request's covariates for this model."));
            let shared = [
                ("kind", text().enum_values(Some([entry.kind])).into()),
                ("name", label.into()),
                ("covariates", covariates.into()),
            ];
            (object.properties).extend(shared.map(|(name, schema)| (name.to_owned(), schema)));
            object.required.push("kind".to_owned());
            object.default = None;
            schemas.push((name, Schema::Object(object).into()));
            schemas.extend(entry.referenced);
        }
    }
}
