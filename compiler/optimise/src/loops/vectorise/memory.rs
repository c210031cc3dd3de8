//! Whether a chunk may make all its loads before any of its stores, and the code that does so.

use klc_mir::{
    Access, Binary, Block, Condition, Function, Operation, Scalar, Value, Values, Vector,
};

use super::emitter::Emitter;
use super::{Obstacle, Outcome, VECTOR_BYTES};
use crate::loops::model::{Carried, MemoryAccess, Model, Speculation, Surroundings};
use crate::loops::versioning::{Setup, stream_address};

pub struct Memory {
    /// The accesses of consecutive items, in order.
    items: Vec<Item>,
    /// Loads from one place, which only a test at run time can show that the loop does not store.
    uniform: Vec<Item>,
    /// Variables in memory that each iteration loads and stores.
    pub variables: Vec<Carried>,
    /// The size of the smallest item.
    pub narrowest: u32,
    /// The addresses fall, so the last lane belongs to the first iteration.
    pub descends: bool,
    hazards: Vec<Hazard>,
}

#[derive(Clone, Copy)]
pub struct Item {
    of: MemoryAccess,
    stream: usize,
    offset: i32,
    size: u32,
}

/// A store, and another access that might touch the same item.
struct Hazard {
    store: Item,
    other: Item,
    kind: HazardKind,
}

#[derive(Clone, Copy)]
enum HazardKind {
    EarlierLoad,
    LaterLoad,
    Store,
    UniformLoad,
}

/// Each is a test before the loop.
const MAX_HAZARDS: usize = 24;
/// The widest chunk, in items.
const MAX_WIDTH: i64 = 32;

impl Memory {
    pub fn new(function: &Function, around: &Surroundings, model: &Model) -> Outcome<Memory> {
        let is_variable = |it: &&Carried| model.is_invariant(it.load.access.base);
        let variables: Vec<Carried> = model.carried.iter().filter(is_variable).copied().collect();
        let may_overlap = |a: &MemoryAccess, b: &MemoryAccess| {
            around.points_to.may_overlap(a.location, b.location)
        };
        let (mut items, mut uniform, mut directions) = (Vec::new(), Vec::new(), Vec::new());
        for &of in &model.accesses {
            let (stream, offset) = of.stream.ok_or(match of.speculation {
                Speculation::Never => Obstacle::UnsafeToLookAhead,
                _ => Obstacle::NotConsecutive,
            })?;
            let item = Item { of, stream, offset, size: function.scalar(of.value).bytes() };
            let step =
                model.streams[stream].step.only_constant().ok_or(Obstacle::NotConsecutive)?;
            if let Some(variable) = variables.iter().find(|it| may_overlap(&it.store, &of)) {
                let own = if of.is_store { variable.store } else { variable.load };
                if (own.value, own.block, own.ordinal) != (of.value, of.block, of.ordinal) {
                    return Err(Obstacle::Dependence);
                }
            } else if step == 0 && of.is_store {
                return Err(Obstacle::Recurrence);
            } else if step == 0 && of.speculation >= Speculation::AfterFirstIteration {
                uniform.push(item);
            } else if step.unsigned_abs() == item.size.into() {
                items.push(item);
                directions.push(step < 0);
            } else {
                return Err(Obstacle::NotConsecutive);
            }
        }
        let narrowest = items.iter().map(|item| item.size).min().ok_or(Obstacle::NoItems)?;
        if directions.iter().any(|&descends| descends != directions[0]) {
            return Err(Obstacle::NotConsecutive);
        }
        let (descends, hazards) = (directions[0], Vec::new());
        let mut memory = Memory { items, uniform, variables, narrowest, descends, hazards };
        memory.check_look_ahead(function, model)?;
        memory.find_hazards(may_overlap)?;
        Ok(memory)
    }

    /// A chunk touches the items of all its iterations, whichever way their branches go.
    fn check_look_ahead(&self, function: &Function, model: &Model) -> Outcome<()> {
        let is_certain = |item: &Item| item.of.speculation >= Speculation::AfterFirstIteration;
        let is_checked =
            |item: &Item| is_certain(item) || item.of.speculation == Speculation::JustChecked;
        let mut guards =
            model.exits.iter().filter(|it| !model.is_overflow_check(function, it.condition));
        // Nothing but the data says where the memory behind a raw pointer ends.
        let is_raw = |item: &Item| item.of.access.region.class == 0;
        let is_safe = |item: &Item| {
            self.items.iter().any(|it| it.is_at(item) && is_checked(it))
                && (!is_raw(item) || (is_certain(item) && guards.clone().next().is_none()))
        };
        let all_safe = self.items.iter().all(is_safe);
        let mut counters: Vec<Value> = model.graph.parameters.to_vec();
        counters.retain(|&it| model.step(it).is_some() && !model.is_invariant(it));
        for &value in &model.graph.order {
            if let Some(operation) = model.definition(value).filter(|it| it.is_pure()) {
                let mut follows = false;
                operation.for_each_operand(|operand| follows |= counters.contains(&operand));
                counters.extend(follows.then_some(value));
            }
        }
        if !all_safe || guards.any(|exit| counters.contains(&exit.condition)) {
            return Err(Obstacle::UnsafeToLookAhead);
        }
        Ok(())
    }

    fn find_hazards(
        &mut self,
        may_overlap: impl Fn(&MemoryAccess, &MemoryAccess) -> bool,
    ) -> Outcome<()> {
        for (place, &store) in self.items.iter().enumerate().filter(|(_, it)| it.of.is_store) {
            let others =
                self.items.iter().enumerate().filter_map(|(at, &other)| match other.of.is_store {
                    true => {
                        (at < place && !other.is_at(&store)).then_some((other, HazardKind::Store))
                    }
                    false if at < place => Some((other, HazardKind::EarlierLoad)),
                    false => Some((other, HazardKind::LaterLoad)),
                });
            let uniform = self.uniform.iter().map(|&other| (other, HazardKind::UniformLoad));
            for (other, kind) in others.chain(uniform).filter(|it| may_overlap(&it.0.of, &store.of))
            {
                let hazard = Hazard { store, other, kind };
                let ahead = (i64::from(other.offset) - i64::from(store.offset))
                    * if self.descends { -1 } else { 1 };
                let (low, high) = hazard.unsafe_distances(MAX_WIDTH);
                let is_uniform = matches!(kind, HazardKind::UniformLoad);
                if other.stream != store.stream && (is_uniform || other.size == store.size) {
                    self.hazards.push(hazard);
                } else if other.stream != store.stream || (low..=high).contains(&ahead) {
                    return Err(Obstacle::Dependence);
                }
            }
        }
        if self.hazards.len() > MAX_HAZARDS { Err(Obstacle::Dependence) } else { Ok(()) }
    }

    /// Goes to `otherwise` if arrays overlap in a way that matters.
    pub fn guard(&self, setup: &mut Setup, width: u32, trip_count: Value, otherwise: Block) {
        for hazard in &self.hazards {
            let [store, other] = [hazard.store, hazard.other].map(|item| {
                let address = setup.address(item.stream);
                setup.ir.add_constant(address, i64::from(item.offset) as u64)
            });
            let ir = &mut setup.ir;
            let (from, to) = if self.descends { (other, store) } else { (store, other) };
            let ahead = ir.binary(Binary::Subtract, to, from);
            let (low, high) = hazard.unsafe_distances(width.into());
            let mut span = ir.word((high - low) as u64);
            if let HazardKind::UniformLoad = hazard.kind {
                let stored = ir.multiply_constant(trip_count, hazard.store.size.into());
                span = ir.binary(Binary::Add, stored, span);
            }
            let within = ir.with_constant(Binary::Subtract, ahead, low as u64);
            let apart = ir.compare(Condition::LessUnsigned, span, within);
            ir.guard(apart, otherwise);
        }
    }
}

impl Item {
    fn is_at(&self, other: &Item) -> bool {
        (self.stream, self.offset, self.size) == (other.stream, other.offset, other.size)
    }
}

impl Hazard {
    /// The distances in bytes, in the loop's direction, at which the other access must not be ahead
    /// of the store. For a uniform load, all that the loop stores is yet to be added.
    fn unsafe_distances(&self, width: i64) -> (i64, i64) {
        let size = i64::from(self.store.size.max(self.other.size));
        let chunk = width * size;
        match self.kind {
            HazardKind::EarlierLoad => (1 - chunk, -1),
            HazardKind::LaterLoad => (1 - chunk, size - 1),
            HazardKind::Store => (1 - chunk, chunk - 1),
            HazardKind::UniformLoad => (1 - size, size - 1),
        }
    }
}

impl Emitter<'_, '_> {
    /// The vectors that a load gives.
    pub(super) fn load(&mut self, value: Value) -> Outcome<Values> {
        let is_it = |item: &&Item| !item.of.is_store && item.of.value == value;
        if let Some(&item) = self.memory.items.iter().find(is_it) {
            return Ok(self.load_item(item));
        }
        let item = self.memory.uniform.iter().find(is_it).ok_or(Obstacle::Recurrence)?;
        let access =
            Access { base: self.setup.address(item.stream), offset: item.offset, ..item.of.access };
        let scalar = self.scalar(value);
        let loaded = self.setup.ir.value(scalar, Operation::Load(access));
        Ok(self.splat_all(scalar, loaded))
    }

    /// What each place is to hold after the chunk. A lane that does not store keeps its item.
    pub(super) fn stored_values(&mut self) -> Outcome<Vec<(Item, Values)>> {
        let mut stores: Vec<(Item, Values)> = Vec::new();
        for &item in self.memory.items.iter().filter(|item| item.of.is_store) {
            let lane = self.scalar(item.of.value);
            let mut parts = self.in_lanes(item.of.value, lane)?;
            let earlier =
                stores.iter().position(|it| it.0.is_at(&item)).map(|at| stores.remove(at));
            if let Some(condition) = self.setup.model.graph.condition(item.of.block) {
                let old = earlier.map_or_else(|| self.load_item(item), |it| it.1);
                let mask = self.mask(condition, lane)?;
                parts = self.each(Vector::Select, lane, &[&mask, &parts, &old]);
            }
            self.scalar_cost += 1;
            stores.push((item, parts));
        }
        Ok(stores)
    }

    pub(super) fn store(&mut self, stores: &[(Item, Values)]) {
        for (item, parts) in stores {
            for (access, &part) in self.accesses(*item).into_iter().zip(parts) {
                self.in_loop(|ir| ir.store(access, part));
                self.vector_cost += 1;
            }
        }
    }

    fn load_item(&mut self, item: Item) -> Values {
        let accesses = self.accesses(item);
        self.vector_cost += accesses.len() as u32;
        let load = |access| self.in_loop(|ir| ir.value(Scalar::V128, Operation::Load(access)));
        accesses.into_iter().map(load).collect()
    }

    fn accesses(&mut self, item: Item) -> Vec<Access> {
        let before = std::mem::replace(&mut self.setup.ir.block, self.block);
        let mut base = stream_address(self.setup, item.stream, self.done, &[]);
        let behind = if self.memory.descends { (self.width - 1) * item.size } else { 0 };
        base =
            self.setup.ir.add_constant(base, (i64::from(item.offset) - i64::from(behind)) as u64);
        self.setup.ir.block = before;
        let offsets = (0..self.width * item.size).step_by(VECTOR_BYTES as usize);
        offsets.map(|offset| Access { base, offset: offset as i32, ..item.of.access }).collect()
    }
}
