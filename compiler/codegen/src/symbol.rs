//! What code and data refer to.

use std::borrow::Cow;

use cranelift_codegen::ir::LibCall;
use klc_mir::{Address, DataId, FunctionId, ImportId, Program};
use klc_runtime::abi::{self, RuntimeFunction};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Symbol {
    Function(FunctionId),
    Data(DataId),
    Import(ImportId),
    Runtime(RuntimeFunction),
    State,
    /// A function of libc or libm that stands for an instruction.
    Library(LibCall),
}

impl Symbol {
    /// The name of a symbol that the object keeps to itself may not be unique.
    pub fn name(self, program: &Program) -> Cow<'_, str> {
        match self {
            Symbol::Function(id) => {
                let function = &program.functions[id];
                function.export.as_ref().unwrap_or(&function.name).into()
            }
            Symbol::Data(id) => (&program.data[id].name).into(),
            Symbol::Import(id) => (&program.imports[id].symbol).into(),
            Symbol::Runtime(routine) => routine.symbol().into(),
            Symbol::State => abi::STATE_SYMBOL.into(),
            Symbol::Library(call) => cranelift_module::default_libcall_names()(call).into(),
        }
    }
}

impl From<Address> for Symbol {
    fn from(address: Address) -> Symbol {
        match address {
            Address::Data(id) => Symbol::Data(id),
            Address::Function(id) => Symbol::Function(id),
            Address::Runtime(routine) => Symbol::Runtime(routine),
        }
    }
}
