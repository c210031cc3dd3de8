//! Finds the record types that can form a cycle. Only those are *traced*: known to the collector.
//!
//! A cycle of records is a cycle in the graph of their types too. It is also closed by a store into
//! a record that already exists, since `Create` can refer only to older records. So a tree whose
//! links are set once is never traced. To miss a type here would leak, and no more.

use cranelift_entity::{EntityRef, EntitySet, SecondaryMap, entity_impl};
use klc_typed::{
    AggregateId, Body, Constant, Expression, ExpressionKind, Loop, Place, PlaceKind, Program,
    Statement, StatementKind, Type, TypeId, Types, Visitor, qualifiers, scalars,
};
use rustc_hash::FxHashSet;

use crate::analysis::paths::{can_write_through, unconverted};
use crate::analysis::usage::{ProgramUsage, Usage};

#[derive(Default)]
pub struct Cycles {
    traced: EntitySet<AggregateId>,
    /// The nodes from which a traced record is reached with no other record in between.
    leading: EntitySet<Node>,
}

/// A type, or the family of a record type: it and all that extend it.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Node(u32);
entity_impl!(Node);

impl Node {
    fn value(types: &Types, ty: TypeId) -> Node {
        Node::new(2 * types.bare(ty).index())
    }

    fn family(types: &Types, record: TypeId) -> Node {
        Node::new(2 * types.bare(record).index() + 1)
    }
}

impl Cycles {
    pub fn of(program: &Program, usage: &ProgramUsage) -> Cycles {
        let types = &program.types;
        let edges = strong_edges(types);
        let mut components = klc_mir::components(&edges);
        components.retain(|members| members.len() > 1);
        let records = |members: &[Node]| -> Vec<AggregateId> {
            members.iter().filter_map(|&node| record_of(types, node)).collect()
        };
        let mut cycles = Cycles::default();
        if components.iter().all(|members| records(members).is_empty()) {
            return cycles;
        }
        let stores = Stores::of(program, usage);
        let mut homes: SecondaryMap<Node, Option<usize>> = SecondaryMap::new();
        for (home, members) in components.iter().enumerate() {
            members.iter().for_each(|&node| homes[node] = Some(home));
            let can_close = |&record: &AggregateId| {
                let mut attributes = types.aggregates[record].attributes.iter().zip(0..);
                attributes.any(|(attribute, ordinal)| {
                    homes[Node::value(types, attribute.ty)] == Some(home)
                        && stores.may_change(types, record, ordinal)
                })
            };
            let records = records(members);
            if records.iter().any(can_close) {
                cycles.traced.extend(records);
            }
        }
        cycles.find_leading(types, &edges);
        cycles
    }

    pub fn any(&self) -> bool {
        !self.traced.is_empty()
    }

    pub fn is_traced(&self, record: AggregateId) -> bool {
        self.traced.contains(record)
    }

    /// Whether a value of the type may itself refer to a traced record, strongly or weakly.
    pub fn leads_to_traced(&self, types: &Types, ty: TypeId) -> bool {
        self.leading.contains(Node::value(types, ty))
    }

    fn find_leading(&mut self, types: &Types, edges: &[Vec<Node>]) {
        let mut sources: Vec<Vec<Node>> = vec![Vec::new(); edges.len()];
        let mut work = Vec::new();
        for (ty, kind) in types.iter() {
            if let Type::Weak(target) = kind {
                sources[Node::family(types, target).index()].push(Node::value(types, ty));
            }
        }
        for (node, targets) in edges.iter().enumerate().map(|(at, it)| (Node::new(at), it)) {
            match record_of(types, node) {
                Some(record) => work.extend(self.is_traced(record).then_some(node)),
                None => targets.iter().for_each(|target| sources[target.index()].push(node)),
            }
        }
        while let Some(node) = work.pop() {
            if self.leading.insert(node) {
                work.extend(&sources[node.index()]);
            }
        }
    }
}

fn record_of(types: &Types, node: Node) -> Option<AggregateId> {
    let Type::Record(record) = types.exact(TypeId::new(node.index() / 2)) else { return None };
    node.index().is_multiple_of(2).then_some(record)
}

/// What each node holds or keeps alive.
fn strong_edges(types: &Types) -> Vec<Vec<Node>> {
    let mut edges = vec![Vec::new(); 2 * types.iter().count()];
    let record_type = |id| types.find(Type::Record(id));
    for (ty, _) in types.iter().filter(|&(ty, _)| types.bare(ty) == ty) {
        let value = |ty| Node::value(types, ty);
        let attributes =
            |id: AggregateId| types.aggregates[id].attributes.iter().map(|it| value(it.ty));
        edges[value(ty).index()] = match types.kind(ty) {
            Type::Record(id) => {
                let family = Node::family(types, ty);
                edges[family.index()].push(value(ty));
                if let Some(base) = types.aggregates[id].base.and_then(record_type) {
                    edges[Node::family(types, base).index()].push(family);
                }
                attributes(id).collect()
            }
            Type::Tuple(id) | Type::OneOf(id) => attributes(id).collect(),
            Type::Array(inner, _) | Type::Nullable(inner) => vec![value(inner)],
            Type::Ref(target) if let Type::Record(_) = types.kind(target) => {
                vec![Node::family(types, target)]
            }
            Type::Ref(target) if let Type::Command(signature) = types.kind(target) => {
                let closures = types.boxed_closures(signature).iter();
                closures.filter_map(|&id| record_type(id)).map(value).collect()
            }
            // A local reference is in no record.
            Type::Ref(_)
            | Type::Weak(_)
            | Type::Ptr(_)
            | Type::Text(..)
            | Type::Any
            | Type::Command(_)
            | scalars!()
            | qualifiers!() => Vec::new(),
        };
    }
    edges
}

/// The attributes of records that the program may change after `Create`.
#[derive(Default)]
struct Stores {
    /// Each by the record that declares it.
    attributes: FxHashSet<(AggregateId, u32)>,
    /// It stores by reflection, into any.
    any: bool,
}

impl Stores {
    fn of(program: &Program, usage: &ProgramUsage) -> Stores {
        let mut stores = Stores::default();
        for (id, function) in &program.functions {
            if let Body::Code(code) = &function.body {
                Scan { types: &program.types, usage: &usage.functions[id], stores: &mut stores }
                    .code(code);
            }
        }
        stores
    }

    fn may_change(&self, types: &Types, record: AggregateId, ordinal: u32) -> bool {
        let is_closure = types.aggregates[record].closure.is_some();
        !is_closure && (self.any || self.attributes.contains(&declaration(types, record, ordinal)))
    }
}

fn declaration(types: &Types, mut record: AggregateId, ordinal: u32) -> (AggregateId, u32) {
    while let Some(base) = types.aggregates[record].base
        && types.aggregates[base].attributes.len() > ordinal as usize
    {
        record = base;
    }
    (record, ordinal)
}

struct Scan<'a> {
    types: &'a Types,
    usage: &'a Usage,
    stores: &'a mut Stores,
}

impl Scan<'_> {
    fn note_store(&mut self, place: &Place) {
        let Some(base) = place.base() else { return };
        let base_type = self.types.kind(base.ty);
        if let (PlaceKind::Attribute(_, ordinal), Type::Record(record)) = (&place.kind, base_type) {
            self.stores.attributes.insert(declaration(self.types, record, *ordinal));
        } else {
            self.stores.any |= matches!(base_type, Type::Record(_) | Type::Any);
            self.note_store(base);
        }
    }
}

impl<'a> Visitor<'a> for Scan<'a> {
    fn statement(&mut self, statement: &'a Statement) {
        if let StatementKind::Assign(place, value) = &statement.kind
            && unconverted(value).as_constant() == Some(&Constant::Default)
        {
            return self.place(place);
        }
        self.walk_statement(statement);
    }

    fn loop_head(&mut self, head: &'a Loop) {
        if let Loop::Items(name, array, _) = head
            && (self.usage.locals[*name].item_written || !self.usage.is_item_name(*name))
        {
            self.note_store(array);
        }
        self.walk_loop_head(head);
    }

    fn expression(&mut self, expression: &'a Expression) {
        if let ExpressionKind::MakeRef(place) | ExpressionKind::MakePtr(place) = &expression.kind
            && can_write_through(self.types, expression.ty)
        {
            self.note_store(place);
        }
        self.walk_expression(expression);
    }

    fn written(&mut self, place: &'a Place) {
        self.note_store(place);
        self.place(place);
    }
}
