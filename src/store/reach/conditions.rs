//! From one object towards the subject: whether it has a relation, as a condition that is never NULL.

use std::collections::BTreeSet;
use std::mem::take;

use super::Writer;
use super::branches::{Step, branches, circle, implicit_steps, steps};
use super::edges::{Certainty, Edge, all, any};
use super::sets::Hop;
use crate::model::relations::{Definition, RelationId, Rewrite};
use crate::store::relationships::TABLE;
use crate::store::sources::Aliased;
use crate::store::sql::Dialect;

/// A path of this many steps counts as a cycle. MySQL and MariaDB end a recursion after 1,000.
const LONGEST_PATH: usize = 900;

impl<'a> Writer<'a, '_> {
    /// Whether the subject has `relation` to the object with this id.
    pub(super) fn has(&mut self, relation: RelationId, id: &str, certainty: Certainty) -> Option<String> {
        self.alias();
        self.within_budget()?;
        let (definition, circle) = (self.relations.get(relation)?, circle(self.relations, relation));
        match certainty {
            _ if circle.is_empty() => {
                let mut ways = vec![self.holds(definition, &definition.rewrite, id, certainty)?];
                for step in implicit_steps(definition) {
                    ways.extend(self.takes(definition, step, id, certainty)?);
                }
                Some(any(ways))
            }
            Certainty::Sure if self.sql.dialect == Dialect::Postgres => {
                self.meets_set(relation, &format!("ARRAY[{id}]"))
            }
            Certainty::Sure => Some(format!("{id} IN ({})", self.set(relation)?)),
            Certainty::Possible => self.may_have(definition, &circle, id),
        }
    }

    pub(super) fn guards(
        &mut self,
        definition: &'a Definition,
        guards: &[(&'a Rewrite, bool)],
        id: &str,
        certainty: Certainty,
    ) -> Option<Vec<String>> {
        let test = |(guard, must_hold): &(&'a Rewrite, bool)| match must_hold {
            true => self.holds(definition, guard, id, certainty),
            false => Some(format!("NOT ({})", self.holds(definition, guard, id, certainty.opposite())?)),
        };
        guards.iter().map(test).collect()
    }

    fn holds(
        &mut self,
        definition: &'a Definition,
        rewrite: &'a Rewrite,
        id: &str,
        certainty: Certainty,
    ) -> Option<String> {
        let parts: Vec<_> = match rewrite {
            Rewrite::Any(operands) | Rewrite::All(operands) => operands.iter().map(|it| (it, true)).collect(),
            Rewrite::Except(operands) => operands.iter().zip([true, false]).collect(),
            term => {
                let mut ways = Vec::new();
                for step in steps(self.relations, definition, term) {
                    ways.extend(self.takes(definition, step, id, certainty)?);
                }
                return Some(any(ways));
            }
        };
        let tests = self.guards(definition, &parts, id, certainty)?;
        Some(if matches!(rewrite, Rewrite::Any(_)) { any(tests) } else { all(tests) })
    }

    /// Conditions of which one holds where the step gives the relation.
    fn takes(
        &mut self,
        definition: &'a Definition,
        step: Step<'a>,
        id: &str,
        certainty: Certainty,
    ) -> Option<Vec<String>> {
        let edges = match (step, certainty) {
            (Step::Itself, _) if self.is_itself(definition) => {
                return Some(vec![format!("{id} = {}", self.subject_id())]);
            }
            (Step::Itself, _) | (Step::Stray(_), Certainty::Sure) => Vec::new(),
            (Step::Same(target), _) => return Some(vec![self.has(target, id, certainty)?]),
            (Step::Direct, _) => self.direct_edges(definition, certainty),
            (Step::Stray(rows), _) => vec![self.stray_edge(rows)],
            (Step::Link { rows, subject, target }, Certainty::Sure)
                if self.sql.dialect == Dialect::Postgres =>
            {
                let (edges, sql) = (self.edges(rows, subject, certainty), &*self.sql);
                let named = |it: &Edge| {
                    format!("SELECT {} {}", it.subject.exact(sql), it.clauses([it.object.is(sql, id)]))
                };
                let named = Vec::from_iter(edges.iter().map(named)).join(" UNION ALL ");
                return Some(vec![self.meets_set(target, &format!("ARRAY({named})"))?]);
            }
            (Step::Link { rows, subject, target }, _) => {
                let mut edges = self.edges(rows, subject, certainty);
                for edge in &mut edges {
                    // As an expression, so that the rows are found by their object and not by each of a set.
                    let next = self.sql.as_id(&edge.subject.path);
                    edge.tests.push(self.has_beyond(target, &next, certainty)?);
                }
                edges
            }
        };
        // `OFFSET 0` keeps it a probe for each row, where PostgreSQL might read all rows for a page of a few.
        let probe = if self.sql.dialect == Dialect::Postgres { " OFFSET 0" } else { "" };
        let exists = |edge: &Edge| {
            format!("EXISTS (SELECT 1 {}{probe})", edge.clauses([edge.object.is(self.sql, id)]))
        };
        Some(edges.iter().map(exists).collect())
    }

    /// On PostgreSQL, whether one of an array of ids is in a set. The keys of a JSON object are computed once and
    /// searched by halves. With `IN`, the planner would count the set's cost for each row, and stop to compile.
    fn meets_set(&mut self, relation: RelationId, ids: &str) -> Option<String> {
        let outer = self
            .is_in_app
            .then(|| (take(&mut self.defined), take(&mut self.sets), take(&mut self.is_in_app)));
        let (set, mut with) = (self.set(relation)?, String::new());
        if let Some(outer) = outer {
            with = self.with();
            (self.defined, self.sets, self.is_in_app) = outer;
        }
        let keys = format!("({with}SELECT jsonb_object_agg(gw_id, 0) FROM ({set}) {})", self.alias());
        Some(format!("COALESCE(jsonb_exists_any({keys}, {ids}), false)"))
    }

    /// Whether a relation that recurs is true or unknown: some path from the object ends at the subject, or never ends.
    fn may_have(&mut self, start: &'a Definition, circle: &[RelationId], id: &str) -> Option<String> {
        let (name, node) = (self.alias(), self.alias());
        let (here, depth) = (format!("{node}.gw_id"), format!("{node}.gw_depth"));
        let (mut hops, mut ends) = (Vec::new(), vec![format!("{depth} >= {LONGEST_PATH}")]);
        for definition in self.definitions(circle) {
            for branch in branches(self.relations, definition, circle)? {
                let mut tests = vec![format!("{node}.gw_relation = {}", definition.id)];
                tests.extend(self.guards(definition, &branch.guards, &here, Certainty::Possible)?);
                if branch.step.target().is_some_and(|target| circle.contains(&target)) {
                    tests.push(format!("{depth} < {LONGEST_PATH}"));
                    hops.extend(self.hops_on(branch.step, &here, Certainty::Possible).into_iter().map(
                        |hop| {
                            Hop {
                                columns: [
                                    hop.columns,
                                    vec![format!("{node}.gw_start"), format!("{depth} + 1")],
                                ]
                                .concat(),
                                tests: [tests.clone(), hop.tests].concat(),
                                table: hop.table,
                            }
                        },
                    ));
                } else {
                    let ways = self.takes(definition, branch.step, &here, Certainty::Possible)?;
                    ends.extend((!ways.is_empty()).then(|| all(tests.into_iter().chain([any(ways)]))));
                }
            }
        }
        // MariaDB lets no common table expression refer to an outer row, so there the paths of all objects are taken.
        let is_per_row = self.sql.dialect == Dialect::Postgres;
        let (first, from) = if is_per_row { (id, String::new()) } else { ("gw_id", self.objects_of(start)) };
        let seed =
            format!("SELECT {}, {1} AS gw_id, {1} AS gw_start, 0 {from}", start.id, self.wide_id(first));
        let paths = self.recursion(&name, &node, &seed, &hops);
        let paths = format!("{name}(gw_relation, gw_id, gw_start, gw_depth) AS ({paths})");
        let ended = format!("SELECT {node}.gw_start FROM {name} {node} WHERE {}", any(ends));
        if is_per_row {
            return Some(format!("EXISTS (WITH RECURSIVE {paths} {ended})"));
        }
        self.defined.push(paths);
        Some(self.is_among(id, &ended))
    }

    /// Names the query, so that it is not nested in the condition. Before 3.46, SQLite parses only a few levels.
    fn is_among(&mut self, id: &str, query: &str) -> String {
        let name = self.alias();
        self.defined.push(format!("{name}(gw_id) AS ({query})"));
        format!("{id} IN (SELECT gw_id FROM {name})")
    }

    /// [`Self::has`] for the subject of an edge. SQLite gets a set, so that each further edge adds no level.
    fn has_beyond(&mut self, relation: RelationId, id: &str, certainty: Certainty) -> Option<String> {
        let is_set = !circle(self.relations, relation).is_empty();
        match (certainty, self.sql.dialect) {
            (Certainty::Sure, _) => Some(format!("{id} IN ({})", self.set(relation)?)),
            (Certainty::Possible, Dialect::Sqlite) if !is_set => {
                let from = self.objects_of(self.relations.get(relation)?);
                let test = self.has(relation, "gw_id", certainty)?;
                Some(self.is_among(id, &format!("SELECT gw_id {from} WHERE {test}")))
            }
            (Certainty::Possible, _) => self.has(relation, id, certainty),
        }
    }

    /// The hops from the object `from` to those that the step rests on. Their columns are a relation and an id.
    pub(super) fn hops_on(&mut self, step: Step<'a>, from: &str, certainty: Certainty) -> Vec<Hop> {
        match step {
            Step::Same(target) => {
                vec![Hop { columns: vec![target.to_string(), from.into()], table: None, tests: Vec::new() }]
            }
            Step::Link { rows, subject, target } => {
                let hops = self.edges(rows, subject, certainty).into_iter().map(|mut edge| {
                    edge.tests.push(edge.object.is(self.sql, from));
                    let columns = vec![target.to_string(), edge.subject.exact(self.sql)];
                    Hop { columns, table: Some(edge.table), tests: edge.tests }
                });
                hops.collect()
            }
            Step::Itself | Step::Direct | Step::Stray(_) => Vec::new(),
        }
    }

    /// A `FROM` clause with the column `gw_id`: each object of the type that has any row, or is the subject.
    fn objects_of(&mut self, definition: &Definition) -> String {
        let name = &definition.object_type;
        let ours = format!(
            r#"SELECT "objectId" AS gw_id FROM @{TABLE} WHERE "objectType" = {}"#,
            self.sql.word(name)
        );
        let mut others = BTreeSet::from([format!("SELECT {}", self.subject_id())]);
        for source in self.sources.relationships.iter().filter(|it| it.pattern.object.r#type == *name) {
            let table = Aliased { table: &source.table, alias: "s" };
            let id = table.column(self.sql, &source.pattern.object.id);
            others.insert(format!(
                "SELECT {} FROM {} WHERE {}",
                id.exact(self.sql),
                table.clause(),
                id.is_present(self.sql)
            ));
        }
        format!("FROM ({ours} UNION {}) {}", Vec::from_iter(others).join(" UNION "), self.alias())
    }
}
