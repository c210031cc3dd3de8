//! A command's frame: its locals, how it starts, and how it returns.
//!
//! Scope 1 owns what goes back to the invoker, and scope 2 the other parameters and variables. So
//! no reference is left pointing into a value by the time it is moved out.

use std::rc::Rc;

use cranelift_entity::SecondaryMap;
use klc_mir::{Block, Function, Owned, Region, SlotData, Terminator, Value, Values, Variable};
use klc_typed::{
    self as typed, Body, Code, Direction, Expression, FunctionId, LabelId, LocalId, Section,
};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::abi::convention::{FunctionAbi, ParameterAbi, PassMode, ReturnMode};
use crate::analysis::aliasing::AliasSet;
use crate::analysis::atomic::Atomicity;
use crate::analysis::cursor::cursors;
use crate::analysis::last_use::{LastUses, last_uses};
use crate::analysis::usage::Usage;
use crate::body::place::Location;
use crate::body::section::Response;
use crate::body::try_section::OpenFinally;
use crate::function::FunctionLowerer;
use crate::glue::destroy::Contents;
use crate::program::ProgramLowerer;
use crate::values::operand::{Claim, Form, Memory, Operand};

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
    pub last_uses: LastUses,
    /// The scoped locals that are kept until the command ends, because a reference may outlive
    /// their section.
    outliving: FxHashSet<LocalId>,
    /// Small parameters that never change.
    pub values: FxHashMap<LocalId, Operand>,
    /// The reference parameters that never change, and whose targets the invoker holds.
    pub lent: FxHashSet<LocalId>,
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
    /// The command has one, or a `Try` in it has. So it can still fail once its result is there.
    pub has_finally: bool,
    /// Those whose `Try` is being lowered, outermost first.
    pub finallys: Vec<OpenFinally>,
    /// A `Finally` itself is being lowered.
    pub in_finally: bool,
    pub response: Option<Response>,
}

/// What the slot of a local holds, as a debugger is told.
#[derive(Clone, Copy, PartialEq, Eq)]
enum SlotRole {
    Variable,
    Parameter,
    ParameterAddress,
}

/// A value that goes back to the invoker.
struct Output {
    passing: ParameterAbi,
    from: Memory,
    /// The invoker's memory, if it goes there.
    to: Option<Memory>,
    owned: Option<Owned>,
}

impl ProgramLowerer<'_> {
    pub fn lower_command(&mut self, id: FunctionId) -> Function {
        let (source, convention) = (&self.program.functions[id], self.abi(id));
        self.build(source.name.clone(), convention.signature.clone(), |this| {
            (this.ir.function.span, this.ir.function.in_library) =
                (Some(source.span), source.in_library);
            (this.span, this.ir.position) = (Some(source.span), source.span.into());
            (this.frame.id, this.frame.source) = (Some(id), Some(source));
            this.propagate_errors();
            this.run(source, convention);
        })
    }
}

impl<'p> FunctionLowerer<'_, 'p> {
    pub fn usage(&self) -> &'p Usage {
        self.frame.id.map_or(&self.lowerer.usage.nothing, |id| &self.lowerer.usage.functions[id])
    }

    pub fn local(&self, local: LocalId) -> &'p typed::Local {
        &self.frame.source.expect("only a command has locals").locals[local]
    }

    pub fn local_memory(&mut self, local: LocalId) -> Memory {
        self.frame.memories[local].unwrap_or_else(|| {
            let memory = self.variable_slot(local, SlotRole::Variable);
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
        self.with_temporaries(|this| {
            let operand = Operand { ty, ..value(this) };
            match (outlives, is_cursor) {
                (true, _) => this.replace(memory, operand),
                (_, true) => this.put_bits(memory, ty, &operand.form),
                _ => this.put(memory, operand),
            }
        });
        if self.reprs.of(ty).drops && !outlives && !is_cursor {
            let scope = self.scopes.enter() + 1;
            self.own_memory(scope, ty, memory);
        }
    }

    fn variable_slot(&mut self, local: LocalId, role: SlotRole) -> Memory {
        let (parameter, indirect) =
            (role != SlotRole::Variable, role == SlotRole::ParameterAddress);
        let (source, repr) = (self.local(local), self.reprs.of(self.local(local).ty));
        let (size, align) = if indirect { (8, 8) } else { (repr.size, repr.align) };
        let named = !self.ir.function.in_library && !source.name.is_empty();
        let variable = named.then(|| Variable {
            name: source.name.clone(),
            ty: source.ty,
            declaration: source.span,
            parameter,
            indirect,
        });
        self.ir.slot_of(SlotData { size, align, variable }).into()
    }

    /// Shows a debugger a local that lives at an address.
    pub fn describe_indirect(&mut self, local: LocalId, address: Value) {
        let slot = self.variable_slot(local, SlotRole::ParameterAddress);
        self.ir.store_at(slot.pointer, Region::ANY, address);
    }

    fn run(&mut self, source: &'p typed::Function, convention: Rc<FunctionAbi>) {
        let code = if let Body::Code(code) = &source.body { Some(&**code) } else { None };
        if let Some(code) = code {
            self.frame.cursors = cursors(self, source, code);
            let (id, cursors) = (self.frame.id.expect("this is a command"), &self.frame.cursors);
            self.frame.last_uses =
                last_uses(self.reprs, self.lowerer.usage, id, source, code, |local| {
                    cursors.contains(&local)
                });
            self.frame.has_finally = self.usage().has_finally;
        }
        self.scopes.enter();
        let mut incoming = self.ir.parameters().into_iter();
        let mut outputs = Vec::new();
        for (parameter, &passing) in source.parameters.iter().zip(&convention.parameters) {
            outputs.extend(self.receive(parameter.local, passing, &mut incoming));
        }
        if let Some(passing) = convention.result {
            outputs.insert(
                0,
                self.prepare_result(passing, incoming.nth(usize::from(convention.ignores_block))),
            );
        }
        let exit = self.ir.hot_block();
        self.frame.exit = Some(exit);
        match (code, &source.body) {
            (Some(code), _) => self.code(source, code),
            (None, Body::External { symbol, raises }) => self.external(source, symbol, *raises),
            _ => unreachable!("this is never invoked"),
        }
        self.ir.position = source.end.into();
        self.in_block(exit, OUTPUT_SCOPE, |this| this.send_back(&outputs));
    }

    fn code(&mut self, source: &'p typed::Function, code: &'p Code) {
        let saved = match (&code.section, self.frame.id) {
            (Some(Section::ErrorResponse { .. }), Some(id)) => self
                .save_named_references(VARIABLE_SCOPE, |this| this.lowerer.summaries.outward(id)),
            _ => Vec::new(),
        };
        self.keep_outliving(source);
        for (local, value) in &code.initialisers {
            self.initialise(source, *local, value);
        }
        self.body_and_section(code, saved);
    }

    /// Releases a result whose `Return` did not finish, because a `Finally` failed on the way.
    pub fn abandon_result(&mut self) {
        if let (Some(memory), Some(ty)) =
            (self.frame.result, self.frame.source.and_then(|it| it.result))
            && self.frame.has_finally
            && !self.frame.in_finally
            && self.reprs.of(ty).drops
        {
            self.release_at(ty, memory, Contents::ValueOrZeros);
            self.clear(ty, memory);
        }
    }

    /// Ends the code that runs into a command's end.
    pub fn fall_off(&mut self, exit: Block) {
        match self.frame.source {
            Some(source) if source.result.is_none() => {
                self.ir.position = source.end.into();
                self.ir.jump(exit, &[]);
            }
            _ => self.ir.end(Terminator::Unreachable),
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
            self.ir.position = value.span.into();
        }
        self.with_temporaries(|this| {
            let operand = Operand { ty, ..this.evaluate(value) };
            match (is_output, is_cursor) {
                (true, _) => this.replace(memory, operand),
                (_, true) => this.put_bits(memory, ty, &operand.form),
                _ => {
                    this.put(memory, operand);
                    this.own_memory(VARIABLE_SCOPE, ty, memory);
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
                && self.reprs.is_stack_only(source.locals[local].ty)
        };
        let locals = || source.locals.iter().map(|(local, declared)| (local, declared.scoped));
        let referred_to = |&(local, scoped): &(LocalId, bool)| {
            scoped
                && usage.locals[local].stored
                && !self.reprs.of(source.locals[local].ty).bitwise()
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
        passing: ParameterAbi,
        incoming: &mut impl Iterator<Item = Value>,
    ) -> Option<Output> {
        let (ty, repr) = (passing.ty, self.reprs.of(passing.ty));
        let changes = self.usage().locals[local].written || passing.outward != ReturnMode::Nothing;
        let leaf_count = repr.leaves.as_ref().map_or(0, Vec::len);
        let mut leaves: Values = match passing.inward {
            PassMode::Nothing => {
                incoming.take(usize::from(passing.outward == ReturnMode::Memory)).collect()
            }
            PassMode::Leaves | PassMode::LentWithHolder => incoming.take(leaf_count).collect(),
            PassMode::Lent => incoming.take(leaf_count - 1).collect(),
            PassMode::Borrowed | PassMode::Handed => incoming.take(1).collect(),
        };
        let address = leaves.first().map(|&address| Memory::from(address));
        let stays_with_invoker = match passing.inward {
            PassMode::Handed => {
                repr.leaves.is_none()
                    || (passing.outward == ReturnMode::InPlace && self.is_atomic_in(local))
            }
            PassMode::Borrowed => !changes,
            PassMode::Nothing | PassMode::Leaves | PassMode::Lent | PassMode::LentWithHolder => {
                false
            }
        };
        if stays_with_invoker {
            self.describe_indirect(local, leaves[0]);
            self.frame.memories[local] = address;
            return None;
        }
        let memory = self.variable_slot(local, SlotRole::Parameter);
        self.frame.memories[local] = Some(memory);
        let may_be_inline =
            self.lowerer.usage.text_storage && matches!(self.types.kind(ty), typed::Type::Text(..));
        let borrowed = |form| Operand {
            ty,
            form,
            claim: if may_be_inline {
                Claim::Unshareable(AliasSet::NONE)
            } else if repr.drops {
                Claim::Borrowed(AliasSet::NONE)
            } else {
                Claim::Free
            },
        };
        let value = match (passing.inward, address) {
            (PassMode::Nothing, _) => None,
            (PassMode::Borrowed, Some(from)) => Some(self.borrow_at(ty, from, AliasSet::NONE)),
            (PassMode::Handed, Some(from)) => Some(self.take(ty, from)),
            (PassMode::Lent, _) => {
                leaves.insert(1, self.ir.word(0u64));
                Some(Operand::free(ty, leaves))
            }
            (PassMode::LentWithHolder, _) => Some(Operand::free(ty, leaves)),
            _ => Some(borrowed(Form::Leaves(leaves))),
        };
        match value {
            None => self.write_default(ty, memory),
            Some(value) if !changes || self.frame.cursors.contains(&local) => {
                self.put_bits(memory, ty, &value.form);
                if !changes {
                    self.frame.values.insert(local, value);
                    self.frame.lent.extend(passing.inward.is_lent().then_some(local));
                }
                return None;
            }
            Some(value) => self.put(memory, value),
        }
        let goes_back = passing.outward != ReturnMode::Nothing;
        let owned =
            self.own_memory(if goes_back { OUTPUT_SCOPE } else { VARIABLE_SCOPE }, ty, memory);
        let to = address.filter(|_| passing.outward != ReturnMode::Leaves);
        goes_back.then_some(Output { passing, from: memory, to, owned })
    }

    /// Whether an invoker may rely on an error leaving this `InOut` parameter as it was.
    fn is_atomic_in(&self, local: LocalId) -> bool {
        let (id, program) = (self.frame.id.expect("this is a command"), self.lowerer.program);
        let ordinal = program.functions[id].parameters.iter().position(|each| each.local == local);
        let atomicity = Atomicity { program, reprs: self.reprs, usage: self.lowerer.usage };
        ordinal.is_some_and(|ordinal| atomicity.fails_before_changing(id, ordinal))
    }

    fn prepare_result(&mut self, passing: ParameterAbi, address: Option<Value>) -> Output {
        let mut output = match address.map(Memory::from) {
            Some(from) if !self.frame.has_finally => {
                Output { passing, from, to: None, owned: None }
            }
            to => Output { passing, from: self.slot_for(passing.ty), to, owned: None },
        };
        // A `Finally` can still fail once the result is there.
        if self.frame.has_finally && self.reprs.of(passing.ty).drops {
            self.clear(passing.ty, output.from);
            output.owned = self.own_memory(OUTPUT_SCOPE, passing.ty, output.from);
        }
        self.frame.result = Some(output.from);
        output
    }

    fn send_back(&mut self, outputs: &[Output]) {
        let mut results = Values::new();
        for output in outputs
            .iter()
            .filter(|output| output.to.is_some() || output.passing.outward == ReturnMode::Leaves)
        {
            match (self.form_at(output.passing.ty, output.from), output.to) {
                (form, Some(to)) => self.put_bits(to, output.passing.ty, &form),
                (Form::Leaves(leaves), None) => results.extend(leaves),
                _ => unreachable!("a large value goes back through memory"),
            }
        }
        outputs.iter().rev().for_each(|output| self.scopes.disown(&mut self.ir, output.owned));
        self.return_values(&results);
    }
}
