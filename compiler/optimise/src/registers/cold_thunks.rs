//! Sends the calls in cold blocks through functions that save every register.
//!
//! The register allocator does not know which blocks are cold. Without this, one call on a slow
//! path makes it keep a loop's values on the stack, or save registers on every entry.

use cranelift_entity::EntitySet;
use klc_runtime::abi::RuntimeFunction::{
    Allocate, AllocateTraced, Destroy, DestroyDeep, Fail, FreeArray, FreeText, Reserve,
    UnshareArray,
};
use klc_runtime::abi::State;
use rustc_hash::FxHashMap;

use crate::analysis::call_graph::named;
use crate::analysis::loop_forest;
use klc_mir::{
    AbiParameter, Access, Block, Builder, Call, Callee, CallingConvention, Constant, Function,
    FunctionId, Instruction, Operation, Program, Region, Scalar, Signature, Terminator, Value,
    Values,
};

/// Every target passes this many in registers.
const MAX_ARGUMENTS: usize = 4;

/// A destroy function of more blocks than this takes so long that a plain thunk adds little.
const MAX_COPIED_BLOCKS: usize = 40;

pub fn run(program: &mut Program) {
    let mut thunks = Thunks {
        first: program.functions.len() as u32,
        ids: FxHashMap::default(),
        functions: Vec::new(),
        destroyers: EntitySet::new(),
    };
    thunks.copy_destroyers(program);
    program.functions.values_mut().for_each(|function| thunks.function(function));
    program.functions.extend(thunks.functions);
}

struct Thunks {
    first: u32,
    ids: FxHashMap<Callee, FunctionId>,
    functions: Vec<Function>,
    /// The destroy functions that cold blocks call.
    destroyers: EntitySet<FunctionId>,
}

impl Thunks {
    /// Gives each small destroy function that a cold block calls a copy that preserves registers.
    /// It saves only the few that it uses, unless it has more to destroy, where a thunk saves all.
    fn copy_destroyers(&mut self, program: &Program) {
        let blocks = program.functions.values().flat_map(|function| function.blocks.values());
        let calls = blocks.filter(|data| data.cold).flat_map(|data| data.calls());
        let mut copies = Vec::new();
        for id in calls.filter_map(|call| named(&call.callee)) {
            if self.destroyers.contains(id) || !is_destroyer(&program.functions[id]) {
                continue;
            }
            self.destroyers.insert(id);
            if program.functions[id].blocks.len() <= MAX_COPIED_BLOCKS {
                let mut copy = program.functions[id].clone();
                copy.name = format!("preserving.{}", copy.name);
                copy.signature.convention = CallingConvention::Preserving;
                copies.push((id, copy));
            }
        }
        for (_, copy) in &mut copies {
            for block in copy.blocks.keys() {
                self.redirect(copy, block, |_| true);
            }
        }
        for (id, copy) in copies {
            let copy = self.add(copy);
            self.ids.insert(Callee::Function(id), copy);
        }
    }

    fn add(&mut self, function: Function) -> FunctionId {
        self.functions.push(function);
        FunctionId::from_u32(self.first + self.functions.len() as u32 - 1)
    }

    fn function(&mut self, function: &mut Function) {
        // A small value soon outgrows its room, so outside loops this call is not rare enough.
        let grows_often = !loop_forest::has_cycle(function);
        for block in function.blocks.keys() {
            let data = &function.blocks[block];
            if !data.cold || data.calls().next().is_none() {
                continue;
            }
            let destroyers = std::mem::take(&mut self.destroyers);
            self.redirect(function, block, |callee| match *callee {
                Callee::Runtime(Reserve) => !grows_often,
                Callee::Runtime(called) => [
                    Allocate,
                    AllocateTraced,
                    UnshareArray,
                    Fail,
                    Destroy,
                    DestroyDeep,
                    FreeText,
                    FreeArray,
                ]
                .contains(&called),
                Callee::Function(id) => destroyers.contains(id),
                Callee::Import(_) | Callee::Indirect(..) => false,
            });
            self.destroyers = destroyers;
            self.failing_call(&mut Builder::new(function, block));
        }
    }

    fn redirect(&mut self, function: &mut Function, block: Block, suits: impl Fn(&Callee) -> bool) {
        let instructions = std::mem::take(&mut function.blocks[block].instructions);
        let mut builder = Builder::new(function, block);
        for Instruction { result, operation, position } in instructions {
            builder.position = position;
            if let Operation::Call(call, results) = &operation
                && suits(&call.callee)
            {
                self.call(&mut builder, call, results.first().copied(), false);
            } else {
                builder.push(result, operation);
            }
        }
    }

    /// An `Invoke` that cannot succeed needs no flag.
    fn failing_call(&mut self, builder: &mut Builder) {
        let data = &builder.function.blocks[builder.block];
        let Terminator::Invoke { call, done, failed } = &data.terminator else { return };
        let (done, failed) = (&builder.function.blocks[*done], *failed);
        if matches!(
            (&call.callee, &done.terminator),
            (Callee::Function(_), Terminator::Unreachable)
        ) && done.parameters.is_empty()
            && done.instructions.is_empty()
            && call.arguments.len() <= MAX_ARGUMENTS
        {
            let call = call.clone();
            builder.position = data.position;
            self.call(builder, &call, None, true);
            builder.jump(failed, &[]);
        }
    }

    fn call(&mut self, builder: &mut Builder, call: &Call, result: Option<Value>, fails: bool) {
        let id = self.ids.get(&call.callee).copied().unwrap_or_else(|| {
            let scalar = |&value: &Value| builder.function.scalar(value);
            let parameters = call.arguments.iter().map(|value| scalar(value).into()).collect();
            let thunk = self.define(&call.callee, parameters, result.as_ref().map(scalar), fails);
            let id = self.add(thunk);
            self.ids.insert(call.callee.clone(), id);
            id
        });
        builder.call(Callee::Function(id), &call.arguments, None);
        if result.is_some() {
            let place = self.place(builder.function);
            builder.push(result, Operation::Load(place));
        }
    }

    fn define(
        &self,
        callee: &Callee,
        parameters: Vec<AbiParameter>,
        result: Option<Scalar>,
        fails: bool,
    ) -> Function {
        let mut function = Function::default();
        function.name = match callee {
            Callee::Runtime(runtime_function) => format!("thunk.{}", runtime_function.symbol()),
            _ => "thunk".to_string(),
        };
        function.signature.convention = CallingConvention::Preserving;
        function.signature.parameters = parameters;
        let mut builder = Builder::at_new_entry(&mut function);
        let arguments = builder.function.blocks[Function::ENTRY].parameters.clone();
        if fails {
            let (done, failed) = (builder.new_block(), builder.new_block());
            let call = Box::new(Call { callee: callee.clone(), arguments });
            builder.end(Terminator::Invoke { call, done, failed });
            builder.block = failed;
        } else {
            let result = result.map(|scalar| builder.function.new_value(scalar));
            builder.call(callee.clone(), &arguments, result);
            let place = self.place(builder.function);
            result.into_iter().for_each(|result| builder.store(place, result));
        }
        builder.end(Terminator::Return(Values::new()));
        function
    }

    /// Where a callee's result waits, since that convention returns nothing.
    fn place(&self, function: &mut Function) -> Access {
        let base = function.constant(Scalar::I64, Constant::State);
        Access { base, offset: std::mem::offset_of!(State, result) as i32, region: Region::STATE }
    }
}

/// Whether it takes a block and a depth in C's convention, and calls only what a thunk can name.
fn is_destroyer(function: &Function) -> bool {
    let Signature { convention, parameters, results, .. } = &function.signature;
    let mut calls = function.blocks.values().flat_map(|data| data.calls());
    let suits = |call: &Call| {
        !matches!(call.callee, Callee::Indirect(..)) && call.arguments.len() <= MAX_ARGUMENTS
    };
    *convention == CallingConvention::C
        && parameters.iter().map(|it| it.scalar).eq([Scalar::I64, Scalar::I32])
        && results.is_empty()
        && calls.all(suits)
}
