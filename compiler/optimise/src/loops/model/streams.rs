//! Groups the accesses whose addresses are affine, and finds the loads that read what the
//! iteration before stored.

use klc_mir::{Binary, Function, Operation, Unary, Value};

use super::{MemoryAccess, Model, Speculation, Step, Surroundings};
use crate::Pass;
use crate::analysis::mod_ref::Writer;

/// Addresses that move together, at constant distances from each other.
pub struct Stream {
    pub step: Step,
    /// Each with its distance from the first. These are guesses that take no index to wrap, and
    /// must be checked before the loop.
    pub bases: Vec<(Value, i32)>,
}

/// A load that gives what the iteration before stored, as `row[j]` does after `row[j + 1]`.
#[derive(Clone, Copy)]
pub struct Carried {
    pub load: MemoryAccess,
    pub store: MemoryAccess,
}

/// A sum of multiples of values, and a constant.
#[derive(Default)]
struct Linear {
    terms: Vec<(Value, i64)>,
    constant: i64,
}

/// Deep enough for `data + (extend(y * w + x - w - 1) << 2)`.
const MAX_DEPTH: u32 = 8;
/// Each takes a register.
const MAX_CARRIED: usize = 3;

impl Model<'_> {
    pub(super) fn find_streams(&mut self, function: &Function) {
        let mut forms: Vec<Linear> = Vec::new();
        for place in 0..self.accesses.len() {
            let MemoryAccess { access, speculation, .. } = self.accesses[place];
            let Some(step) = self.step(access.base).filter(|_| speculation > Speculation::Never)
            else {
                continue;
            };
            let mut form = Linear::default();
            self.expand(function, access.base, 1, MAX_DEPTH, &mut form);
            form.terms.sort_unstable();
            let near = forms.iter().zip(&self.streams).enumerate().find_map(|(at, (known, it))| {
                let distance = i16::try_from(form.constant.wrapping_sub(known.constant)).ok()?;
                (known.terms == form.terms && it.step == step).then_some((at, i32::from(distance)))
            });
            let (stream, distance) = near.unwrap_or((forms.len(), 0));
            if near.is_none() {
                forms.push(form);
                self.streams.push(Stream { step, bases: Vec::new() });
            }
            let bases = &mut self.streams[stream].bases;
            if !bases.contains(&(access.base, distance)) {
                bases.push((access.base, distance));
            }
            self.accesses[place].stream =
                distance.checked_add(access.offset).map(|it| (stream, it));
        }
    }

    /// Adds `factor * value` to the form.
    fn expand(
        &self,
        function: &Function,
        value: Value,
        factor: i64,
        depth: u32,
        form: &mut Linear,
    ) {
        let constant =
            |it: Value| function.known_bits(it).map(|bits| function.scalar(it).signed(bits));
        if let Some(number) = constant(value) {
            form.constant = form.constant.wrapping_add(factor.wrapping_mul(number));
            return;
        }
        let mut add =
            |part, by: i64| self.expand(function, part, factor.wrapping_mul(by), depth - 1, form);
        match self.graph.any_definition(value).filter(|_| depth > 0) {
            Some(&Operation::Unary(Unary::ZeroExtend | Unary::SignExtend, a)) => add(a, 1),
            Some(&Operation::Binary(binary @ (Binary::Add | Binary::Subtract), a, b)) => {
                add(a, 1);
                add(b, if binary == Binary::Add { 1 } else { -1 });
            }
            Some(&Operation::Binary(Binary::Multiply, a, b)) if let Some(by) = constant(b) => {
                add(a, by)
            }
            Some(&Operation::Binary(Binary::ShiftUp, a, b))
                if let Some(by @ 0..32) = constant(b) =>
            {
                add(a, 1 << by);
            }
            _ => form.terms.push((value, factor)),
        }
    }

    /// Predictive commoning.
    pub(super) fn find_carried(&mut self, function: &Function, around: &Surroundings) {
        if !around.context.observer.options.enables(Pass::PredictiveCommoning) {
            return;
        }
        let carried =
            (0..self.accesses.len()).filter_map(|it| self.carried_to(function, around, it));
        self.carried = carried.take(MAX_CARRIED).collect();
        let mut loads = self.carried.iter().map(|carried| carried.load.speculation);
        self.needs_first_iteration |= loads.any(|it| it != Speculation::Always);
    }

    fn carried_to(&self, function: &Function, around: &Surroundings, at: usize) -> Option<Carried> {
        let is_certain = |it: &MemoryAccess| it.speculation >= Speculation::AfterFirstIteration;
        let load = Some(self.accesses[at]).filter(|it| !it.is_store && is_certain(it))?;
        let (stream, offset) = load.stream?;
        let step = i32::try_from(self.streams[stream].step.only_constant()?).ok()?;
        let (source, scalar) = (offset.checked_add(step)?, function.scalar(load.value));
        let may_overlap = |other| around.points_to.may_overlap(other, load.location);
        let mut found = None;
        for (place, store) in self.accesses.iter().enumerate() {
            if !store.is_store || !may_overlap(store.location) {
                continue;
            }
            let (_, start) = store.stream.filter(|it| it.0 == stream)?;
            let size = function.scalar(store.value).bytes();
            let covers = |other: i32| {
                let distance = i64::from(other) - i64::from(start);
                -i64::from(scalar.bytes()) < distance && distance < i64::from(size)
            };
            if place < at && covers(offset) {
                return None;
            }
            if covers(source) {
                let is_exact = start == source && function.scalar(store.value) == scalar;
                found = Some(*store).filter(|it| is_exact && is_certain(it));
            }
        }
        let store = found?;
        let writer = Writer { function, points_to: &around.points_to, context: around.context };
        let mut disturbed = false;
        for data in self.graph.blocks.iter().map(|&block| &function.blocks[block]) {
            for instruction in data.instructions.iter().filter(|it| it.access().is_none()) {
                writer.operation(&instruction.operation, |it| disturbed |= may_overlap(it));
            }
            disturbed |= data.terminator.call().is_some();
        }
        (!disturbed).then_some(Carried { load, store })
    }
}
