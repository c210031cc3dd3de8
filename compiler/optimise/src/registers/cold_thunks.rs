//! Sends the calls in cold blocks through functions that save every register.
//!
//! The register allocator does not know which blocks are cold. Without this, one call on a slow
//! path makes it keep a loop's values on the stack, or save registers on every entry.

use klc_runtime::abi::{RuntimeFunction, State};
use rustc_hash::FxHashMap;

use crate::analysis::loop_forest;
use klc_mir::{
    AbiParameter, Access, Builder, Call, Callee, CallingConvention, Constant, Function, FunctionId,
    Instruction, Operation, Program, Region, Scalar, Terminator, Value, Values,
};

/// Every target passes this many in registers.
const MAX_ARGUMENTS: usize = 4;

pub fn run(program: &mut Program) {
    let mut thunks = Thunks {
        first: program.functions.len() as u32,
        ids: FxHashMap::default(),
        functions: Vec::new(),
    };
    program.functions.values_mut().for_each(|function| thunks.function(function));
    program.functions.extend(thunks.functions);
}

struct Thunks {
    first: u32,
    ids: FxHashMap<Callee, FunctionId>,
    functions: Vec<Function>,
}

impl Thunks {
    fn function(&mut self, function: &mut Function) {
        // A small value soon outgrows its room, so outside loops this call is not rare enough.
        let grows_often = !loop_forest::has_cycle(function);
        let suits = |call: &Call| match call.callee {
            Callee::Runtime(RuntimeFunction::Reserve) => !grows_often,
            Callee::Runtime(
                RuntimeFunction::Allocate | RuntimeFunction::Fail | RuntimeFunction::DestroyDeep,
            ) => true,
            _ => false,
        };
        for block in function.blocks.keys() {
            let data = &function.blocks[block];
            if !data.cold || data.calls().next().is_none() {
                continue;
            }
            let instructions = std::mem::take(&mut function.blocks[block].instructions);
            let mut builder = Builder::new(function, block);
            for Instruction { result, operation, position } in instructions {
                builder.position = position;
                match operation {
                    Operation::Call(call, results) if suits(&call) => {
                        self.call(&mut builder, &call, results.first().copied(), false);
                    }
                    other => builder.push(result, other),
                }
            }
            self.failing_call(&mut builder);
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
            let id = FunctionId::from_u32(self.first + self.functions.len() as u32);
            let scalar = |&value: &Value| builder.function.scalar(value);
            let parameters = call.arguments.iter().map(|value| scalar(value).into()).collect();
            let shelter = self.define(&call.callee, parameters, result.as_ref().map(scalar), fails);
            self.functions.push(shelter);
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
            Callee::Runtime(runtime_function) => format!("shelter.{}", runtime_function.symbol()),
            _ => "shelter".to_string(),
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
