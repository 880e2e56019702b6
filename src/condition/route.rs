//! The way to each scalar that rules read of the request, worked out once so that a check compares no keys.

use super::convert::Kind;
use super::facts::SLOT;
use super::path::Path;
use super::shape::Shape;
use super::value::Value;

/// Beyond this many, searching the routes would cost more than following the keys.
const MOST_ROUTES: usize = 16;

/// From the request to one value, through objects only.
pub struct Route {
    pub(super) digest: u64,
    /// The offset of each object's slot among its parent's members, and then that of the value.
    pub(super) through: Box<[usize]>,
    pub(super) last: usize,
    pub(super) kind: Kind,
    /// Whether any text is of the value's type as it stands.
    pub(super) takes_text: bool,
}

/// A number or text that needs no conversion. The text is not checked to be UTF-8, so it is only for comparing.
#[derive(Clone, Copy)]
pub(super) enum Bare<'a> {
    Number(f64),
    Text(&'a [u8]),
}

impl Shape {
    /// For [`Facts::routed`](super::Facts::routed).
    pub fn routes(&self) -> Vec<Route> {
        let mut routes = Vec::new();
        self.add_routes(&[], &[], &mut routes);
        routes
    }

    fn add_routes(&self, keys: &[&str], through: &[usize], routes: &mut Vec<Route>) {
        for (position, (key, inner)) in self.keys.iter().enumerate() {
            let (keys, last) = ([keys, &[key]].concat(), SLOT * position);
            if routes.len() == MOST_ROUTES {
                return;
            } else if inner.keys.is_empty() {
                let takes_text =
                    matches!(inner.kind, Kind::Undeclared) || inner.kind.holds(&Value::text("\0"));
                let (digest, kind) = (Path::new(keys).digest, inner.kind.clone());
                routes.push(Route { digest, through: through.into(), last, kind, takes_text });
            } else if matches!(inner.kind, Kind::Undeclared | Kind::Record) {
                inner.add_routes(&keys, &[through, &[last]].concat(), routes);
            }
        }
    }
}
