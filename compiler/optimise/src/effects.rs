//! What instructions, loops and whole functions may write.

use std::borrow::Cow;

use cranelift_entity::{EntitySet, SecondaryMap};
use klc_runtime::abi::RuntimeFunction;

use super::loops::{Loop, Shape};
use super::origins::{Extent, Origin, Origins};
use super::{Context, Members, heat};
use klc_mir::{Block, Call, Flow, Function, Instruction, ModRef, Operation, Region, Terminator};

/// What a call does when it succeeds. One that fails may write anything that it can reach.
#[derive(Clone, PartialEq, Eq)]
pub struct Effects {
    pub writes: Cow<'static, [Extent]>,
    /// A bit for each parameter that it may keep, or use other than as `writes` says.
    pub escaping: u64,
    /// It may release something or look at a count, on any way out.
    pub counts: bool,
    /// It may read memory.
    reads: bool,
}

/// A set of extents, which grows coarser rather than large.
#[derive(Clone, Default)]
pub struct Writes {
    extents: Vec<Extent>,
    /// Even slots whose address has not escaped.
    everything: bool,
}

const ANYTHING: Extent = anywhere(Region::ANY);
const CONTROL: Extent = anywhere(Region::CONTROL);
const STATE: Extent = anywhere(Region::STATE);
const BYTES: Extent = anywhere(Region::BYTES);
/// The header that a routine takes first.
const TEXT_HEADER: Extent = Extent { region: Region::TEXT_HEADERS, ..argument(0) };
const ARRAY_HEADER: Extent = Extent { region: Region::ARRAY_HEADERS, ..argument(0) };

const fn anywhere(region: Region) -> Extent {
    Extent { origin: Origin::Unknown, region }
}

const fn argument(index: u8) -> Extent {
    Extent { origin: Origin::Parameter(index), region: Region::ANY }
}

/// A constant, so that it can be lent for ever.
macro_rules! effects {
    ([$($extent:expr),*], $escaping:expr, $counts:expr) => {{
        static EFFECTS: Effects =
            Effects { writes: Cow::Borrowed(&[$($extent),*]), escaping: $escaping, counts: $counts, reads: true };
        &EFFECTS
    }};
}

impl Effects {
    pub fn unknown() -> &'static Effects {
        effects!([ANYTHING], u64::MAX, true)
    }

    pub fn none() -> &'static Effects {
        static NONE: Effects =
            Effects { writes: Cow::Borrowed(&[]), escaping: 0, counts: false, reads: false };
        &NONE
    }

    /// Whether its results depend on its arguments alone, and it changes nothing.
    pub fn is_pure(&self) -> bool {
        !self.reads && self.writes.is_empty()
    }

    pub fn of_import(mod_ref: ModRef) -> &'static Effects {
        match mod_ref {
            ModRef::Nothing => Effects::none(),
            ModRef::Memory | ModRef::Anything => Effects::unknown(),
        }
    }

    pub fn of_routine(routine: RuntimeFunction) -> &'static Effects {
        use RuntimeFunction::*;
        match routine {
            CompareBytes | HashBytes | DecodeChar | MaxCount => effects!([], 0, false),
            Allocate => effects!([STATE], 0, false),
            Arithmetic => effects!([argument(4), STATE, CONTROL], 0, true),
            Fail | OutOfMemory => effects!([STATE, CONTROL], 0, false),
            Free | FreeText | FreeArray | Destroy | DestroyDeep | Link | Raise | Amend => {
                effects!([STATE, CONTROL], u64::MAX, true)
            }
            // These may move items, but only to a block that no address known so far points into.
            Reserve | Preallocate | FreeUnused => {
                effects!([TEXT_HEADER, ARRAY_HEADER, STATE, CONTROL], 0, true)
            }
            Transcode | AppendBytes | AppendQuoted | AppendUnsigned | AppendSigned | AppendChar
            | AppendTime | AppendSingle | AppendDouble | AppendErrorText => {
                effects!([TEXT_HEADER, BYTES, STATE, CONTROL], 0, true)
            }
            TakeError | RestoreError | DropError => {
                effects!([argument(0), STATE, CONTROL], 0, true)
            }
            CopyText => effects!([argument(0), STATE, CONTROL], !1, true),
            Assign => effects!([argument(0), argument(1), ANYTHING], 0, true),
            _ => Effects::unknown(),
        }
    }

    fn covers(&self, other: &Effects) -> bool {
        other.escaping & !self.escaping == 0
            && other.counts <= self.counts
            && other.reads <= self.reads
            && other.writes.iter().all(|extent| self.writes.contains(extent))
    }

    pub fn of_function(function: &Function, context: &Context) -> Effects {
        let flow = Flow::new(function);
        let origins = Origins::new(function, &flow.order, context);
        let doomed = heat::doomed_blocks(function, &flow);
        let writer = Writer { function, origins: &origins, context };
        let mut writes = Writes::default();
        let (mut counts, mut reads) = (false, false);
        for &block in &flow.order {
            let data = &function.blocks[block];
            counts |= data.instructions.iter().any(|it| heeds_counts(&it.operation, context))
                || data.calls().any(|call| context.effects(&call.callee).counts);
            if !doomed.contains(block) {
                let loads = |it: &Instruction| {
                    matches!(it.operation, Operation::Load(_) | Operation::Copy { .. })
                };
                reads |= data.instructions.iter().any(loads)
                    || data.calls().any(|call| context.effects(&call.callee).reads);
                writer.block(block, &doomed, |extent| {
                    if !matches!(extent.origin, Origin::Slot(_) | Origin::Fresh(_)) {
                        writes.insert(extent);
                    }
                });
            }
        }
        let escaping = origins.escaped_parameters;
        match writes.everything {
            true => Effects::unknown().clone(),
            false => Effects { writes: writes.extents.into(), escaping, counts, reads },
        }
    }
}

/// Works out the effects of functions that call each other, starting from none.
pub fn assume(members: &Members, context: &mut Context) {
    const MOST_ROUNDS: usize = 8;
    context.assumed = members.iter().map(|(id, _)| (*id, Effects::none().clone())).collect();
    for _ in 0..MOST_ROUNDS {
        let mut settled = true;
        for (id, unit) in members {
            let effects = Effects::of_function(&unit.function, context);
            if !context.assumed[id].covers(&effects) {
                context.assumed.insert(*id, effects);
                settled = false;
            }
        }
        if settled {
            return;
        }
    }
    context.assumed.clear();
}

/// Whether it would matter to the operation if a count were one too low.
pub fn heeds_counts(operation: &Operation, context: &Context) -> bool {
    match operation {
        Operation::Release(..) | Operation::Free { .. } => true,
        Operation::Load(access) | Operation::Store(access, _) => {
            access.region.class == Region::CONTROL.class
        }
        Operation::Call(call, _) => context.effects(&call.callee).counts,
        _ => false,
    }
}

/// Tells what the parts of one function write.
pub struct Writer<'a> {
    pub function: &'a Function,
    pub origins: &'a Origins,
    pub context: &'a Context<'a>,
}

impl Writer<'_> {
    pub fn operation(&self, operation: &Operation, mut visit: impl FnMut(Extent)) {
        let extent = |address, region| self.origins.extent(self.function, address, region);
        match operation {
            Operation::Store(access, _) => visit(extent(access.base, access.region)),
            Operation::Copy { to, region, .. } => visit(extent(*to, *region)),
            Operation::Zero { to, .. } => visit(extent(*to, Region::ANY)),
            Operation::Call(call, _) => self.call(call, visit),
            Operation::Allocate { .. } => visit(STATE),
            Operation::Retain(_) => visit(CONTROL),
            Operation::Release(..) | Operation::Free { .. } => {
                visit(CONTROL);
                visit(STATE);
            }
            _ => {}
        }
    }

    pub fn call(&self, call: &Call, mut visit: impl FnMut(Extent)) {
        for &extent in self.context.effects(&call.callee).writes.iter() {
            visit(match extent.origin {
                Origin::Parameter(index) => {
                    let argument = call.arguments[usize::from(index)];
                    self.origins.extent(self.function, argument, extent.region)
                }
                _ => extent,
            });
        }
    }

    /// What each loop may write in going round.
    pub fn loops(&self, shape: &Shape, doomed: &EntitySet<Block>) -> SecondaryMap<Loop, Writes> {
        let mut all: SecondaryMap<Loop, Writes> = SecondaryMap::new();
        for (id, data) in &shape.loops {
            let mut writes = std::mem::take(&mut all[id]);
            for &block in &data.blocks {
                self.block(block, doomed, |extent| writes.insert(extent));
            }
            if let Some(parent) = data.parent {
                all[parent].everything |= writes.everything;
                writes.extents.iter().for_each(|&extent| all[parent].insert(extent));
            }
            all[id] = writes;
        }
        all
    }

    fn block(&self, block: Block, doomed: &EntitySet<Block>, mut visit: impl FnMut(Extent)) {
        let data = &self.function.blocks[block];
        for instruction in &data.instructions {
            self.operation(&instruction.operation, &mut visit);
        }
        if let Terminator::Invoke { call, failed, .. } = &data.terminator {
            self.call(call, &mut visit);
            if !doomed.contains(*failed) {
                visit(ANYTHING);
                for &argument in &call.arguments {
                    visit(self.origins.extent(self.function, argument, Region::ANY));
                }
            }
        }
    }
}

impl Writes {
    const MOST: usize = 32;

    pub fn touches(&self, extent: Extent, origins: &Origins) -> bool {
        self.everything || self.extents.iter().any(|&each| origins.may_overlap(each, extent))
    }

    fn insert(&mut self, extent: Extent) {
        if self.everything || self.extents.contains(&extent) {
            return;
        }
        self.extents.push(extent);
        if self.extents.len() > Self::MOST {
            let mut coarse = vec![ANYTHING];
            for extent in &self.extents {
                let whole = Extent { region: Region::ANY, ..*extent };
                let distinct = matches!(extent.origin, Origin::Slot(_) | Origin::Parameter(_));
                if distinct && !coarse.contains(&whole) {
                    coarse.push(whole);
                }
            }
            self.everything = coarse.len() > Self::MOST * 3 / 4;
            self.extents = coarse;
        }
    }
}
