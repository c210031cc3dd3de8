//! A command's frame: its locals, how it starts, and how it returns.
//!
//! Scope 1 owns what goes back to the invoker, and scope 2 the other parameters and variables. So
//! no reference is left pointing into a value by the time it is moved out.

use std::rc::Rc;

use cranelift_entity::SecondaryMap;
use klc_typed::{
    self as typed, Body, Code, Direction, Expression, FunctionId, LabelId, LocalId, Section,
};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Lowerer;
use super::builder::Builder;
use super::convention::{Channel, Convention, Inward, Outward};
use super::cursor::cursors;
use super::effects::Effects;
use super::last_use::last_uses;
use super::operand::{Claim, Form, Memory, Operand};
use super::place::Location;
use super::section::Response;
use super::usage::Usage;
use klc_mir::{Block, Function, Owned, Region, SlotData, Terminator, Value, Values, Variable};

pub const OUTPUT_SCOPE: u32 = 1;
pub const VARIABLE_SCOPE: u32 = 2;

#[derive(Default)]
pub struct Frame<'p> {
    /// None in a generated function.
    pub id: Option<FunctionId>,
    source: Option<&'p typed::Function>,
    memories: SecondaryMap<LocalId, Option<Memory>>,
    /// The locals that hold their values only as long as others do.
    pub cursors: FxHashSet<LocalId>,
    /// The reads that may move their local's value.
    pub last_uses: FxHashSet<*const Expression>,
    /// The scoped locals that are kept until the command ends, because a reference may outlive
    /// their section.
    outliving: FxHashSet<LocalId>,
    /// Small parameters that never change.
    pub values: FxHashMap<LocalId, Operand>,
    /// The item that each name of a `ForEach` refers to.
    pub items: FxHashMap<LocalId, Location>,
    /// The locals whose arrays a `ForEach` is walking.
    pub walked: Vec<LocalId>,
    pub bindings: FxHashMap<typed::BindingId, Operand>,
    pub labels: FxHashMap<LabelId, Block>,
    /// For each loop that is open: where `Continue` and `Break` go.
    pub loops: Vec<[Block; 2]>,
    /// Where `Return` goes, and where it leaves its value.
    pub exit: Option<Block>,
    pub result: Option<Memory>,
    pub has_finally: bool,
    pub response: Option<Response>,
}

/// A value that goes back to the invoker.
struct Output {
    channel: Channel,
    from: Memory,
    /// The invoker's memory, if it goes there.
    to: Option<Memory>,
    owned: Option<Owned>,
}

impl<'a, 'p> Builder<'a, 'p> {
    pub(super) fn function(lowerer: &'a mut Lowerer<'p>, id: FunctionId) -> Function {
        let (source, convention) = (&lowerer.program.functions[id], lowerer.convention(id));
        let mut builder = Builder::new(lowerer, source.name.clone(), convention.signature.clone());
        (builder.function.span, builder.function.in_library) =
            (Some(source.span), source.in_library);
        (builder.span, builder.position) = (Some(source.span), source.span.into());
        (builder.frame.id, builder.frame.source) = (Some(id), Some(source));
        builder.catch_by_failing();
        builder.run(source, convention);
        builder.finish()
    }

    pub fn usage(&self) -> &'p Usage {
        self.frame.id.map_or(&self.lowerer.usage.nothing, |id| &self.lowerer.usage.functions[id])
    }

    pub fn local(&self, local: LocalId) -> &'p typed::Local {
        &self.frame.source.expect("only a command has locals").locals[local]
    }

    pub fn local_memory(&mut self, local: LocalId) -> Memory {
        self.frame.memories[local].unwrap_or_else(|| {
            let memory = self.variable_slot(local, false, false);
            self.frame.memories[local] = Some(memory);
            memory
        })
    }

    /// Whether nothing can look at a local, or hold a part of it, once an error has been raised.
    pub fn dies_with_error(&self, local: LocalId) -> bool {
        let usage = self.usage().locals[local];
        !usage.stored && !usage.seen_after_error && !self.frame.walked.contains(&local)
    }

    /// Whether the command answers for the local's value.
    pub fn owns_local(&self, local: LocalId) -> bool {
        let is_parameter = self
            .frame
            .source
            .is_some_and(|source| source.parameters.iter().any(|each| each.local == local));
        !self.frame.cursors.contains(&local)
            && (!is_parameter || self.usage().locals[local].written)
    }

    /// Gives a scoped local its value. It lasts until the enclosing block's scope is left.
    pub fn declare(&mut self, local: LocalId, value: impl FnOnce(&mut Self) -> Operand) {
        let (ty, memory) = (self.local(local).ty, self.local_memory(local));
        let (outlives, is_cursor) =
            (self.frame.outliving.contains(&local), self.frame.cursors.contains(&local));
        self.with_temporaries(|builder| {
            let operand = Operand { ty, ..value(builder) };
            match (outlives, is_cursor) {
                (true, _) => builder.replace(memory, operand),
                (_, true) => builder.put_bits(memory, ty, &operand.form),
                _ => builder.put(memory, operand),
            }
        });
        if self.shapes.of(ty).drops && !outlives && !is_cursor {
            let scope = self.enter_scope() + 1;
            self.own_memory(scope, ty, memory);
        }
    }

    fn variable_slot(&mut self, local: LocalId, parameter: bool, indirect: bool) -> Memory {
        let (source, shape) = (self.local(local), self.shapes.of(self.local(local).ty));
        let (size, align) = if indirect { (8, 8) } else { (shape.size, shape.align) };
        let named = !self.function.in_library && !source.name.is_empty();
        let variable = named.then(|| Variable {
            name: source.name.clone(),
            ty: source.ty,
            declaration: source.span,
            parameter,
            indirect,
        });
        self.slot_of(SlotData { size, align, variable }).into()
    }

    /// Shows a debugger a local that lives at an address.
    pub fn describe_indirect(&mut self, local: LocalId, address: Value) {
        let slot = self.variable_slot(local, true, true);
        self.store(slot.pointer, Region::ANY, address);
    }

    fn run(&mut self, source: &'p typed::Function, convention: Rc<Convention>) {
        let code = if let Body::Code(code) = &source.body { Some(&**code) } else { None };
        if let Some(code) = code {
            self.frame.cursors = cursors(self, source, code);
            self.frame.last_uses = last_uses(self, source, code);
            self.frame.has_finally = matches!(code.section, Some(Section::Finally(_)));
        }
        self.enter_scope();
        let mut incoming = self.parameters().into_iter();
        let mut outputs = Vec::new();
        for (parameter, &channel) in source.parameters.iter().zip(&convention.parameters) {
            outputs.extend(self.receive(parameter.local, channel, &mut incoming));
        }
        if let Some(channel) = convention.result {
            outputs.insert(0, self.prepare_result(channel, incoming.next()));
        }
        let exit = self.new_block();
        self.frame.exit = Some(exit);
        match (code, &source.body) {
            (Some(code), _) => self.code(source, code),
            (None, Body::External { symbol, raises }) => self.external(source, symbol, *raises),
            _ => unreachable!("this is never invoked"),
        }
        self.position = source.end.into();
        self.aside(exit, OUTPUT_SCOPE, |builder| builder.send_back(&outputs));
    }

    fn code(&mut self, source: &'p typed::Function, code: &'p Code) {
        let saved = self.save_named_references(code);
        self.keep_outliving(source);
        for (local, value) in &code.initialisers {
            self.initialise(source, *local, value);
        }
        self.body_and_section(code, saved);
    }

    /// Ends the code that runs into a command's end.
    pub fn fall_off(&mut self, exit: Block) {
        match self.frame.source {
            Some(source) if source.result.is_none() => {
                self.position = source.end.into();
                self.jump(exit);
            }
            _ => self.end(Terminator::Unreachable),
        }
    }

    fn initialise(&mut self, source: &typed::Function, local: LocalId, value: &'p Expression) {
        let (ty, memory) = (self.local(local).ty, self.local_memory(local));
        let is_output = source
            .parameters
            .iter()
            .any(|each| each.local == local && each.direction == Direction::Out);
        let is_cursor = self.frame.cursors.contains(&local);
        if !matches!(value.kind, typed::ExpressionKind::Constant(_)) {
            self.position = value.span.into();
        }
        self.with_temporaries(|builder| {
            let operand = Operand { ty, ..builder.glance(value) };
            match (is_output, is_cursor) {
                (true, _) => builder.replace(memory, operand),
                (_, true) => builder.put_bits(memory, ty, &operand.form),
                _ => {
                    builder.put(memory, operand);
                    builder.own_memory(VARIABLE_SCOPE, ty, memory);
                }
            }
        });
    }

    fn keep_outliving(&mut self, source: &'p typed::Function) {
        let usage = self.usage();
        let stores = |local: LocalId| {
            let unchanged = usage.locals[local].reference_parameter && !usage.locals[local].written;
            !unchanged
                && !usage.is_item_name(local)
                && self.shapes.is_stack_only(source.locals[local].ty)
        };
        let locals = || source.locals.iter().map(|(local, declared)| (local, declared.scoped));
        let referred_to = |&(local, scoped): &(LocalId, bool)| {
            scoped
                && usage.locals[local].stored
                && !self.shapes.of(source.locals[local].ty).bitwise()
        };
        let candidates: Vec<LocalId> =
            locals().filter(referred_to).map(|(local, _)| local).collect();
        if candidates.is_empty() {
            return;
        }
        // A reference can outlast a name if it is declared before it, or is itself kept.
        let lasts_from = |(local, scoped): (LocalId, bool)| {
            (scoped && !usage.locals[local].stored).then_some(local)
        };
        let Some(first) = locals().filter(|&(local, _)| stores(local)).map(lasts_from).min() else {
            return;
        };
        let outliving = candidates.into_iter().filter(|&local| first < Some(local));
        for local in outliving {
            let (ty, memory) = (source.locals[local].ty, self.local_memory(local));
            self.write_default(ty, memory);
            self.own_memory(VARIABLE_SCOPE, ty, memory);
            self.frame.outliving.insert(local);
        }
    }

    fn receive(
        &mut self,
        local: LocalId,
        channel: Channel,
        incoming: &mut impl Iterator<Item = Value>,
    ) -> Option<Output> {
        let (ty, shape) = (channel.ty, self.shapes.of(channel.ty));
        let changes = self.usage().locals[local].written || channel.outward != Outward::Nothing;
        let leaf_count = shape.leaves.as_ref().map_or(0, Vec::len);
        let mut leaves: Values = match channel.inward {
            Inward::Nothing => {
                incoming.take(usize::from(channel.outward == Outward::Memory)).collect()
            }
            Inward::Leaves => incoming.take(leaf_count).collect(),
            Inward::Lent => incoming.take(leaf_count - 1).collect(),
            Inward::Borrowed | Inward::Handed => incoming.take(1).collect(),
        };
        let address = leaves.first().map(|&address| Memory::from(address));
        if let (Inward::Handed, None, _) | (Inward::Borrowed, _, false) =
            (channel.inward, &shape.leaves, changes)
        {
            self.describe_indirect(local, leaves[0]);
            self.frame.memories[local] = address;
            return None;
        }
        let memory = self.variable_slot(local, true, false);
        self.frame.memories[local] = Some(memory);
        let borrowed = |form| Operand {
            ty,
            form,
            claim: if shape.drops { Claim::Borrowed(Effects::NONE) } else { Claim::Free },
        };
        let value = match (channel.inward, address) {
            (Inward::Nothing, _) => None,
            (Inward::Borrowed, Some(from)) => Some(self.borrow_at(ty, from, Effects::NONE)),
            (Inward::Handed, Some(from)) => Some(self.take(ty, from)),
            (Inward::Lent, _) => {
                leaves.insert(1, self.word(0u64));
                Some(Operand::free(ty, leaves))
            }
            _ => Some(borrowed(Form::Leaves(leaves))),
        };
        match value {
            None => self.write_default(ty, memory),
            Some(value) if !changes || self.frame.cursors.contains(&local) => {
                self.put_bits(memory, ty, &value.form);
                if !changes {
                    self.frame.values.insert(local, value);
                }
                return None;
            }
            Some(value) => self.put(memory, value),
        }
        let goes_back = channel.outward != Outward::Nothing;
        let owned =
            self.own_memory(if goes_back { OUTPUT_SCOPE } else { VARIABLE_SCOPE }, ty, memory);
        let to = address.filter(|_| channel.outward != Outward::Leaves);
        goes_back.then_some(Output { channel, from: memory, to, owned })
    }

    fn prepare_result(&mut self, channel: Channel, address: Option<Value>) -> Output {
        let mut output = match address.map(Memory::from) {
            Some(from) if !self.frame.has_finally => {
                Output { channel, from, to: None, owned: None }
            }
            to => Output { channel, from: self.slot_for(channel.ty), to, owned: None },
        };
        // A `Finally` can still fail once the result is there.
        if self.frame.has_finally && self.shapes.of(channel.ty).drops {
            self.clear(channel.ty, output.from);
            output.owned = self.own_memory(OUTPUT_SCOPE, channel.ty, output.from);
        }
        self.frame.result = Some(output.from);
        output
    }

    fn send_back(&mut self, outputs: &[Output]) {
        let mut results = Values::new();
        for output in outputs
            .iter()
            .filter(|output| output.to.is_some() || output.channel.outward == Outward::Leaves)
        {
            match (self.form_at(output.channel.ty, output.from), output.to) {
                (form, Some(to)) => self.put_bits(to, output.channel.ty, &form),
                (Form::Leaves(leaves), None) => results.extend(leaves),
                _ => unreachable!("a large value goes back through memory"),
            }
        }
        outputs.iter().rev().for_each(|output| self.disown(output.owned));
        self.return_values(&results);
    }
}
