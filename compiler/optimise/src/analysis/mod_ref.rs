//! Mod/ref analysis: what instructions, loops and whole functions may write.

use std::borrow::Cow;

use cranelift_entity::{EntitySet, SecondaryMap};
use klc_runtime::abi::RuntimeFunction;

use crate::analysis::frequency;
use crate::analysis::loop_forest::{Loop, LoopForest};
use crate::analysis::points_to::{Location, Pointee, PointsTo};
use crate::{Context, Members};
use klc_mir::{Block, Call, Flow, Function, Heap, ModRef, Operation, Region, Terminator, Touched};

/// What a call does when it succeeds. One that fails may write anything that it can reach.
#[derive(Clone, PartialEq, Eq)]
pub struct CallEffects {
    pub writes: Cow<'static, [Location]>,
    /// A bit for each parameter that it may keep, or use other than as `writes` says.
    pub escaping: u64,
    /// It may release something or look at a count, on any way out.
    pub counts: bool,
}

/// A set of locations, which grows coarser rather than large.
#[derive(Clone, Default)]
pub struct Writes {
    locations: Vec<Location>,
    /// Even slots whose address has not escaped.
    everything: bool,
}

const ANYTHING: Location = anywhere(Region::ANY);
const CONTROL: Location = anywhere(Region::CONTROL);
const SHARING: Location = anywhere(Region::SHARING);
const STATE: Location = anywhere(Region::STATE);
const BYTES: Location = anywhere(Region::BYTES);
/// The header that a runtime_function takes first.
const TEXT_HEADER: Location = Location { region: Region::TEXT_HEADERS, ..argument(0) };
const ARRAY_HEADER: Location = Location { region: Region::ARRAY_HEADERS, ..argument(0) };

const fn anywhere(region: Region) -> Location {
    Location { pointee: Pointee::Unknown, region }
}

const fn argument(index: u8) -> Location {
    Location { pointee: Pointee::Parameter(index), region: Region::ANY }
}

/// A constant, so that it can be lent for ever.
macro_rules! effects {
    ([$($location:expr),*], $escaping:expr, $counts:expr) => {{
        static EFFECTS: CallEffects =
            CallEffects { writes: Cow::Borrowed(&[$($location),*]), escaping: $escaping, counts: $counts };
        &EFFECTS
    }};
}

impl CallEffects {
    pub fn unknown() -> &'static CallEffects {
        effects!([ANYTHING], u64::MAX, true)
    }

    pub fn none() -> &'static CallEffects {
        static NONE: CallEffects =
            CallEffects { writes: Cow::Borrowed(&[]), escaping: 0, counts: false };
        &NONE
    }

    pub fn of_import(mod_ref: ModRef) -> &'static CallEffects {
        match mod_ref {
            ModRef::Nothing => CallEffects::none(),
            ModRef::Memory | ModRef::Anything => CallEffects::unknown(),
        }
    }

    pub fn of_runtime_function(runtime_function: RuntimeFunction) -> &'static CallEffects {
        use RuntimeFunction::*;
        match runtime_function {
            CompareBytes | HashBytes | DecodeChar | MaxCount => effects!([], 0, false),
            // It may collect cycles.
            Allocate | AllocateTraced => effects!([STATE, CONTROL], 0, true),
            TraceRecord | TraceWeak | TraceArray => CallEffects::unknown(),
            Arithmetic => effects!([argument(4), STATE, CONTROL], 0, true),
            Fail | OutOfMemory => effects!([STATE, CONTROL], 0, false),
            Free | FreeTraced | FreeZombie | FreeText | FreeArray | Destroy | DestroyDeep
            | Link | Raise | Amend => {
                effects!([STATE, CONTROL], u64::MAX, true)
            }
            // These may move items, but only to a block that no address known so far points into.
            Reserve | Preallocate | FreeUnused => {
                effects!([TEXT_HEADER, ARRAY_HEADER, STATE, CONTROL, SHARING], 0, true)
            }
            ShareArray | ExposeArray => effects!([CONTROL, SHARING], 0, true),
            UnshareArray => effects!([STATE, CONTROL, SHARING], 1, true),
            IsMovable => effects!([], 0, true),
            Transcode | AppendBytes | AppendQuoted | AppendUnsigned | AppendSigned | AppendChar
            | AppendTime | AppendSingle | AppendDouble | AppendErrorText => {
                effects!([TEXT_HEADER, BYTES, STATE, CONTROL], 0, true)
            }
            TakeError | RestoreError | DropError => {
                effects!([argument(0), STATE, CONTROL], 0, true)
            }
            CopyText => effects!([argument(0), STATE, CONTROL], !1, true),
            Assign => effects!([argument(0), argument(1), ANYTHING], 0, true),
            // Assuming the worst of the others costs only speed.
            _ => CallEffects::unknown(),
        }
    }

    fn covers(&self, other: &CallEffects) -> bool {
        other.escaping & !self.escaping == 0
            && other.counts <= self.counts
            && other.writes.iter().all(|location| self.writes.contains(location))
    }

    pub fn of_function(function: &Function, context: &Context) -> CallEffects {
        let flow = Flow::new(function);
        let points_to = PointsTo::new(function, &flow.order, context);
        let doomed = frequency::doomed_blocks(function, &flow);
        let writer = Writer { function, points_to: &points_to, context };
        let mut writes = Writes::default();
        let mut counts = false;
        for &block in &flow.order {
            let data = &function.blocks[block];
            counts |= data.instructions.iter().any(|it| heeds_counts(&it.operation, context))
                || data.calls().any(|call| context.effects(&call.callee).counts);
            if !doomed.contains(block) {
                writer.block(block, &doomed, |location| {
                    if !matches!(location.pointee, Pointee::Slot(_) | Pointee::Fresh(_)) {
                        writes.insert(location);
                    }
                });
            }
        }
        let escaping = points_to.escaped_parameters;
        match writes.everything {
            true => CallEffects::unknown().clone(),
            false => CallEffects { writes: writes.locations.into(), escaping, counts },
        }
    }
}

/// Works out the effects of functions that call each other, starting from none.
pub fn assume(members: &Members, context: &mut Context) {
    /// Effects spread one call further in each run. Past this, the worst is assumed.
    const MAX_ITERATIONS: usize = 8;
    context.assumed = members.iter().map(|(id, _)| (*id, CallEffects::none().clone())).collect();
    for _ in 0..MAX_ITERATIONS {
        let mut settled = true;
        for (id, summary) in members {
            let effects = CallEffects::of_function(&summary.function, context);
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
    let effects = operation.effects();
    let is_count = |touched: Touched| {
        touched.region.class == Region::CONTROL.class && touched.region != Region::LIVENESS
    };
    match effects.heap {
        Heap::Releases | Heap::Frees => true,
        Heap::Allocates if context.program.collects => true,
        Heap::Untouched | Heap::Allocates | Heap::Retains => {
            effects.reads.is_some_and(is_count)
                || effects.writes.is_some_and(is_count)
                || effects.call.is_some_and(|call| context.effects(&call.callee).counts)
        }
    }
}

/// Tells what the parts of one function write.
pub struct Writer<'a> {
    pub function: &'a Function,
    pub points_to: &'a PointsTo,
    pub context: &'a Context<'a>,
}

impl Writer<'_> {
    pub fn operation(&self, operation: &Operation, mut visit: impl FnMut(Location)) {
        let effects = operation.effects();
        if let Some(Touched { address, region }) = effects.writes {
            visit(self.points_to.location(self.function, address, region));
        }
        effects.heap.writes().iter().for_each(|&region| visit(anywhere(region)));
        if let Some(call) = effects.call {
            self.call(call, visit);
        }
    }

    pub fn call(&self, call: &Call, mut visit: impl FnMut(Location)) {
        for &location in self.context.effects(&call.callee).writes.iter() {
            visit(match location.pointee {
                Pointee::Parameter(index) => {
                    let argument = call.arguments[usize::from(index)];
                    self.points_to.location(self.function, argument, location.region)
                }
                _ => location,
            });
        }
    }

    /// What each loop may write in going around.
    pub fn loops(
        &self,
        forest: &LoopForest,
        doomed: &EntitySet<Block>,
    ) -> SecondaryMap<Loop, Writes> {
        let mut all: SecondaryMap<Loop, Writes> = SecondaryMap::new();
        for (id, data) in &forest.loops {
            let mut writes = std::mem::take(&mut all[id]);
            for &block in &data.blocks {
                self.block(block, doomed, |location| writes.insert(location));
            }
            if let Some(parent) = data.parent {
                all[parent].everything |= writes.everything;
                writes.locations.iter().for_each(|&location| all[parent].insert(location));
            }
            all[id] = writes;
        }
        all
    }

    pub fn block(&self, block: Block, doomed: &EntitySet<Block>, mut visit: impl FnMut(Location)) {
        let data = &self.function.blocks[block];
        for instruction in &data.instructions {
            self.operation(&instruction.operation, &mut visit);
        }
        if let Terminator::Invoke { call, failed, .. } = &data.terminator {
            self.call(call, &mut visit);
            if !doomed.contains(*failed) {
                visit(ANYTHING);
                for &argument in &call.arguments {
                    visit(self.points_to.location(self.function, argument, Region::ANY));
                }
            }
        }
    }
}

impl Writes {
    /// Each load in a loop is compared with them all.
    const MAX: usize = 32;

    pub fn touches(&self, location: Location, points_to: &PointsTo) -> bool {
        self.everything || self.locations.iter().any(|&each| points_to.may_overlap(each, location))
    }

    pub fn insert(&mut self, location: Location) {
        if self.everything || self.locations.contains(&location) {
            return;
        }
        self.locations.push(location);
        if self.locations.len() > Self::MAX {
            let mut coarse = vec![ANYTHING];
            for location in &self.locations {
                let whole = Location { region: Region::ANY, ..*location };
                let distinct = matches!(location.pointee, Pointee::Slot(_) | Pointee::Parameter(_));
                if distinct && !coarse.contains(&whole) {
                    coarse.push(whole);
                }
            }
            self.everything = coarse.len() > Self::MAX * 3 / 4;
            self.locations = coarse;
        }
    }
}
