//! A schema as JavaScript holds it, to check the names in a request.

use std::sync::Arc;

use napi_derive::napi;
use serde_json::Value;

use super::from_json;
use crate::error::Error;
use crate::model::schema::{Schema, Type};

#[napi]
pub struct NativeSchema {
    pub(super) schema: Arc<Schema>,
}

/// What JavaScript must know of a type before it can ask for a request's rules.
#[napi(object, object_from_js = false)]
pub struct DeclaredType {
    pub name: String,
    pub actions: Vec<String>,
    pub attributes: Vec<String>,
    pub tenant: Option<String>,
    /// The name of the tenant attribute's type.
    pub tenant_type: Option<String>,
}

#[napi]
impl NativeSchema {
    /// Throws every fault of the schema.
    #[napi(constructor, catch_unwind)]
    pub fn new(schema: String) -> napi::Result<Self> {
        Ok(Self { schema: Arc::new(Schema::try_from(from_json::<Value>(&schema)?)?) })
    }

    /// Every resource type, the `authz:` ones too.
    #[napi(catch_unwind)]
    pub fn types(&self) -> Vec<DeclaredType> {
        let types = self.schema.resources.values().map(|known| DeclaredType {
            name: known.name.clone(),
            actions: known.actions.clone(),
            attributes: known.attributes.keys().cloned().collect(),
            tenant: known.tenant.clone(),
            tenant_type: match known.tenant.as_ref().and_then(|name| known.attributes.get(name)) {
                Some(Type::Scalar(scalar)) => Some(scalar.name().into()),
                _ => None,
            },
        });
        types.collect()
    }

    /// Throws unless the schema has the type, and the type has the action and the field.
    #[napi(catch_unwind)]
    pub fn check_names(&self, resource: String, action: String, field: Option<String>) -> napi::Result<()> {
        let checked = self.schema.resource(&resource).and_then(|known| {
            known.check_action(&action)?;
            field.map_or(Ok(()), |field| known.check_field(&field))
        });
        Ok(checked.map_err(Error::invalid)?)
    }
}
