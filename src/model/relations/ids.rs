//! The one spelling of an id whose type is declared. Relationships compare ids as text, so a block that was stored
//! for `doc:07` would never meet the check of `doc:7`.

use super::Relations;
use crate::model::schema::{ResourceType, Scalar};
use crate::model::text::quoted;

impl Relations {
    /// Takes over the types of ids and tenants. A type without a tenant has that on which all the others agree.
    pub fn declare_ids<'a>(&mut self, resources: impl Iterator<Item = &'a ResourceType> + Clone) {
        let tenant_of = |resource: &'a ResourceType| resource.scalar(resource.tenant.as_deref()?);
        let mut tenants = resources.clone().filter_map(tenant_of);
        let common = tenants.next().filter(|first| tenants.all(|other| other == *first));
        for resource in resources {
            if let Some(known) = self.type_id(&resource.name).and_then(|id| self.types.get_mut(id)) {
                known.id = resource.scalar("id").cloned();
                known.tenant = tenant_of(resource).or(common).cloned();
            }
        }
    }

    /// The id as its relationships spell it, if that is otherwise.
    pub fn respelt_id(&self, object_type: &str, id: &str) -> Option<String> {
        self.object_type(object_type)?.id.as_ref()?.respelt(id)
    }

    /// Why no record of the type has this id.
    pub fn id_objection(&self, object_type: &str, id: &str) -> Option<String> {
        let scalar = self.object_type(object_type)?.id.as_ref()?;
        (!scalar.can_hold(id)).then(|| misspelling("id", object_type, scalar, id))
    }

    /// Why no record of the type is checked in this organization.
    pub fn organization_objection(&self, object_type: &str, organization: &str) -> Option<String> {
        let scalar = self.object_type(object_type)?.tenant.as_ref()?;
        (!scalar.can_hold(organization))
            .then(|| misspelling("organization", object_type, scalar, organization))
    }
}

fn misspelling(what: &str, object_type: &str, scalar: &Scalar, id: &str) -> String {
    let start = format!("The {what} of a {} is of the type {}", quoted(object_type), scalar.name());
    match scalar.respelt(id) {
        Some(right) => format!("{start}, so write {} as {}.", quoted(id), quoted(&right)),
        None => format!("{start}, which {} is not.", quoted(id)),
    }
}
